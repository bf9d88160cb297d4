# shellcheck shell=bash
# The corpus: for each program, a Debian 12 source package, its version and a recipe. Sourced by corpus/fetch.
#
#   program NAME SOURCE-PACKAGE VERSION [BUILD-DEPENDENCY[:COMMAND]]...
#
# recipe_NAME runs in the unpacked source, with the compiler and its flags in the environment, and writes the
# whole program to the file $1. It must be safe to run again after an interruption.

program lua lua5.4 5.4.4-3+deb12u1
recipe_lua() {
    local file sources=()
    for file in src/*.c; do
        [[ $file == src/luac.c ]] || sources+=("$file")
    done
    # Debian's patches include this header, which its own build rules would write.
    echo "#define DEB_HOST_MULTIARCH \"$("$CC" -dumpmachine)\"" >src/lua5.4-deb-multiarch.h
    compile_and_link lua -DLUA_COMPAT_5_3 -DLUA_USE_LINUX "${sources[@]}" -lm -ldl
    promote_locals lua.0.0.preopt.bc "$1"
}

# A small CMake project: the library with its example program.
program cjson cjson 1.7.15-1+deb12u4 cmake:cmake
recipe_cjson() {
    once cmake -B bitcode -DBUILD_SHARED_LIBS=OFF -DENABLE_CUSTOM_COMPILER_FLAGS=OFF
    cmake --build bitcode --target cJSON_test
    promote_locals bitcode/cJSON_test.0.0.preopt.bc "$1"
}

program bash bash 5.2.15-2 bison:bison libncurses-dev
recipe_bash() {
    once ./configure --without-bash-malloc
    make bash
    promote_locals bash.0.0.preopt.bc "$1"
}

program sqlite sqlite3 3.40.1-2+deb12u2 tcl:tclsh
recipe_sqlite() {
    once ./configure --disable-tcl
    make sqlite3.c shell.c
    compile_and_link sqlite3 sqlite3.c shell.c -lm -ldl -lpthread
    promote_locals sqlite3.0.0.preopt.bc "$1"
}

program vim vim 2:9.0.1378-2+deb12u2 libncurses-dev
recipe_vim() {
    once ./configure --with-features=huge --enable-gui=no --without-x
    make -C src vim
    promote_locals src/vim.0.0.preopt.bc "$1"
}

program python python3.11 3.11.2-6+deb12u8 pkgconf:pkg-config
recipe_python() {
    # OPT would otherwise add -g and -O3. The probe of byte order greps an object file, and fails on bitcode.
    once ./configure --without-ensurepip OPT='-DNDEBUG -fwrapv' ax_cv_c_float_words_bigendian=no
    make python
    promote_locals python.0.0.preopt.bc "$1"
}

# The one optimised program.
program postgres postgresql-15 15.18-0+deb12u1 bison:bison flex:flex perl:perl
usually_optimised postgres
recipe_postgres() {
    once ./configure --without-readline --without-zlib CFLAGS="$CFLAGS"
    make -C src/backend generated-headers
    make -C src/backend postgres
    promote_locals src/backend/postgres.0.0.preopt.bc "$1"
}

program tshark wireshark 4.0.17-0+deb12u3 cmake:cmake ninja-build:ninja flex:flex perl:perl python3:python3 \
    pkgconf:pkg-config libglib2.0-dev libgcrypt20-dev libc-ares-dev libpcre2-dev libpcap-dev zlib1g-dev
recipe_tshark() {
    local links inputs
    once cmake -B bitcode -G Ninja -DCMAKE_BUILD_TYPE=None \
        -DBUILD_wireshark=OFF -DENABLE_PLUGINS=OFF -DENABLE_LUA=OFF
    cd bitcode || return
    # Most of tshark is in three shared libraries. Build what their links and its own would read, and link
    # that as one module; no machine code is generated, so the system's libraries can stay unresolved.
    mapfile -t links < <(ninja -t targets all |
        sed -En 's/: CX*_(SHARED_LIBRARY|EXECUTABLE)_LINKER__(epan|wiretap|wsutil|tshark)_None$//p')
    mapfile -t inputs < <(ninja -t query "${links[@]}" | sed -En 's/^ +(\| )?([^/|][^ ]*\.[oa])$/\2/p' | sort -u)
    ninja -j "$JOBS" "${inputs[@]}"
    "$CC" -flto -fuse-ld=lld -Wl,--lto-O0,--lto-emit-llvm,--unresolved-symbols=ignore-all \
        "${inputs[@]}" -o tshark.bc
    promote_locals tshark.bc "$1"
}

# C++, with the standard library's containers.
program ninja ninja-build 1.11.1-2~deb12u1 cmake:cmake
recipe_ninja() {
    once cmake -B bitcode -DBUILD_TESTING=OFF -DCMAKE_CXX_FLAGS="$CFLAGS"
    cmake --build bitcode --target ninja
    promote_locals bitcode/ninja.0.0.preopt.bc "$1"
}

# C++, with large class hierarchies and its own containers.
program troff groff 1.22.4-10 bison:bison perl:perl
recipe_troff() {
    # Debian's patches touch the inputs of these files, and make would need autotools to write them again.
    [[ -f .configured ]] || touch aclocal.m4 configure Makefile.in src/include/config.hin
    once ./configure --without-x --with-uchardet=no --with-doc=no CXXFLAGS="$CFLAGS -std=gnu++11"
    # Only the target `all` asks for the generated headers.
    # shellcheck disable=SC2016 # This is make's variable, not the shell's.
    make -f Makefile -f - headers <<<'headers: $(BUILT_SOURCES)'
    make troff
    promote_locals troff.0.0.preopt.bc "$1"
}

program sendmail sendmail 8.17.1.9-2+deb12u2 m4:m4
recipe_sendmail() {
    # Without confLIBSEARCH, the build would use Berkeley DB on machines that have it.
    cat >devtools/Site/site.config.m4 <<END
define(\`confCC', \`$CC')
define(\`confOPTIMIZE', \`$CFLAGS')
define(\`confLDOPTS', \`\`$LDFLAGS'')
define(\`confAR', \`$AR')
define(\`confRANLIB', \`$RANLIB')
define(\`confDEPEND_TYPE', \`generic')
define(\`confLIBSEARCH', \`resolv')
END
    (cd sendmail && sh ./Build sm_os.h sendmail)
    promote_locals obj.*/sendmail/sendmail.0.0.preopt.bc "$1"
}

# The interpreter with a few of its C modules linked in. It cannot load others.
program perl perl 5.36.0-7+deb12u3
recipe_perl() {
    once sh Configure -des -Dcc="$CC" -Doptimize="$CFLAGS" -Dldflags="$LDFLAGS" -Dar="$AR" -Dranlib="$RANLIB" \
        -Dlibs='-lm -lcrypt' -Uusenm -Uusedl -Donlyextensions='Fcntl IO POSIX'
    make perl
    promote_locals perl.0.0.preopt.bc "$1"
}

# The client, with local and svn:// access to repositories.
program svn subversion 1.14.2-4+deb12u1 autoconf:autoconf libtool:libtoolize python3:python3 pkgconf:pkg-config \
    libapr1-dev libaprutil1-dev libexpat1-dev libsqlite3-dev zlib1g-dev
recipe_svn() {
    # Debian's patches change the inputs of configure.
    [[ -f .configured ]] || ./autogen.sh
    once ./configure --disable-shared --disable-nls --with-lz4=internal --with-utf8proc=internal --without-serf \
        --without-apxs --without-berkeley-db --without-sasl --without-swig --without-gnome-keyring
    make svn
    promote_locals subversion/svn/svn.0.0.preopt.bc "$1"
}

program ghostscript ghostscript 10.0.0~dfsg-11+deb12u8 pkgconf:pkg-config libfreetype-dev libjbig2dec0-dev \
    libjpeg-dev liblcms2-dev libopenjp2-7-dev libpng-dev libtiff-dev zlib1g-dev
recipe_ghostscript() {
    once ./configure --without-pcl --without-xps --without-gpdl --without-x --without-tesseract --without-ijs \
        --without-libidn --without-libpaper --with-system-libtiff --disable-cups --disable-dbus --disable-gtk \
        --disable-fontconfig --disable-compile-inits
    # CFLAGS_STANDARD would otherwise add -O2.
    make CFLAGS_STANDARD=-DNDEBUG
    promote_locals bin/gs.0.0.preopt.bc "$1"
}

# The application with its own libraries. Its plug-ins are separate programs.
program gimp gimp 2.10.34-1+deb12u10 pkgconf:pkg-config intltool:intltoolize gettext:xgettext gegl:gegl \
    glib-networking mypaint-brushes poppler-data libbz2-dev libgegl-dev libgexiv2-dev libgtk2.0-dev libjpeg-dev \
    liblcms2-dev liblzma-dev libmypaint-dev libomp-19-dev libpoppler-glib-dev librsvg2-dev libtiff-dev
recipe_gimp() {
    local folder
    once ./configure --disable-shared --enable-static --disable-maintainer-mode --disable-python \
        --disable-gimp-console --disable-vector-icons --without-libbacktrace --without-libunwind \
        CXXFLAGS="$CFLAGS -std=gnu++14"
    make git-version.h
    make -C icons/Color gimp-core-pixbufs.c gimp-icon-pixbufs.c
    for folder in cursors libgimp{base,color,math,config,module,thumb,widgets} app; do
        make -C "$folder"
    done
    promote_locals app/gimp-2.10.0.0.preopt.bc "$1"
}

# The server with its usual modules for HTTP and TCP linked in.
program nginx nginx 1.22.1-9+deb12u9 libssl-dev libpcre2-dev zlib1g-dev
recipe_nginx() {
    local module modules=()
    for module in http_{ssl,v2,realip,addition,sub,dav,gunzip,gzip_static,auth_request,slice,stub_status} \
        stream_{ssl,ssl_preread}; do
        modules+=("--with-${module}_module")
    done
    once ./configure --with-threads --with-stream "${modules[@]}" --with-ld-opt="$LDFLAGS"
    make -f objs/Makefile binary
    promote_locals objs/nginx.0.0.preopt.bc "$1"
}

program tmux tmux 3.3a-3 bison:bison pkgconf:pkg-config libevent-dev libncurses-dev
recipe_tmux() {
    # Debian's patches touch the inputs of these files, and make would need autotools to write them again.
    [[ -f .configured ]] || touch aclocal.m4 configure Makefile.in
    once ./configure
    # The level in CFLAGS comes after the -O2 that the Makefile adds, and so wins.
    make tmux
    promote_locals tmux.0.0.preopt.bc "$1"
}

# C++, with interfaces and threads: the library with its benchmark, which uses most of it.
program leveldb leveldb 1.23-4 cmake:cmake libgmock-dev libsnappy-dev
recipe_leveldb() {
    once cmake -B bitcode -DLEVELDB_BUILD_TESTS=OFF -DLEVELDB_BUILD_BENCHMARKS=OFF -DHAVE_CRC32C=0 \
        -DHAVE_TCMALLOC=0 -DCMAKE_CXX_FLAGS="$CFLAGS"
    cmake --build bitcode --target leveldb
    # CMake would link the benchmark with Google Test, of which it needs only the headers.
    CC=$CXX compile_and_link db_bench -std=c++14 -fno-exceptions -DLEVELDB_PLATFORM_POSIX -I. -Iinclude \
        -Ibitcode/include benchmarks/db_bench.cc util/{histogram,testutil}.cc bitcode/libleveldb.a -lsnappy
    promote_locals db_bench.0.0.preopt.bc "$1"
}
