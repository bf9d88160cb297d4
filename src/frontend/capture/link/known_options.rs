//! The options of GNU ld, gold, lld, mold and Apple's ld, sorted by what they mean for the analysis.
//!
//! Names have no dashes. An option that is in no list, and that `options` does not handle, gets a warning.

/// Options without a value that `options` acts on.
pub(super) const FLAGS: &str = "
    Bdynamic Bshareable Bstatic Ur all_load as-needed bundle call_shared dn dy dylib end-group end-lib
    no-as-needed no-whole-archive non_shared nmagic omagic pop-state push-state relocatable shared
    start-group start-lib static whole-archive";

/// Options with a value that `options` acts on, or warns of.
pub(super) const VALUES: &str = "
    audit auxiliary dT default-script defsym depaudit entry filelist filter fini force_load format init
    just-symbols library library-path mri-script output remap-inputs remap-inputs-file require-defined
    script sysroot undefined undefined-glob wrap";

/// The long names of one-letter options that take a value.
#[rustfmt::skip]
pub(super) const SHORT_VALUES: &[(u8, &str)] = &[
    (b'A', "architecture"), (b'F', "filter"), (b'G', "gpsize"), (b'I', "dynamic-linker"), (b'L', "library-path"),
    (b'O', "optimize"), (b'P', "depaudit"), (b'R', "just-symbols"), (b'T', "script"), (b'Y', "library-path"),
    (b'a', "a"), (b'b', "format"), (b'c', "mri-script"), (b'e', "entry"), (b'f', "auxiliary"), (b'h', "soname"),
    (b'l', "library"), (b'm', "emulation"), (b'o', "output"), (b'u', "undefined"), (b'y', "trace-symbol"),
    (b'z', "z"),
];

#[rustfmt::skip]
pub(super) const SHORT_FLAGS: &[(u8, &str)] = &[
    (b'(', "start-group"), (b')', "end-group"), (b'E', "export-dynamic"), (b'M', "print-map"), (b'N', "omagic"),
    (b'S', "strip-debug"), (b'V', "version"), (b'X', "discard-locals"), (b'd', "define-common"), (b'g', "debug"),
    (b'i', "relocatable"), (b'n', "nmagic"), (b'q', "emit-relocs"), (b'r', "relocatable"), (b's', "strip-all"),
    (b't', "trace"), (b'v', "version"), (b'w', "no-warnings"), (b'x', "discard-all"),
];

/// These change only layout, diagnostics or speed, or their effect is read from the linked file. Each may
/// also start with `no-`, and have a value after `=`.
pub(super) const HARMLESS_FLAGS: &str = "
    Bgroup Bno-symbolic Bsymbolic Bsymbolic-functions Bsymbolic-non-weak Bsymbolic-non-weak-functions EB EL Qy
    accept-unknown-input-arch add-needed allow-multiple-definition allow-shlib-undefined apply-dynamic-relocs
    be8 build-id call-graph-profile-sort check-sections color-diagnostics copy-dt-needed-entries cref
    ctf-variables ctors-in-init-array dc debug debug-names default-imported-symver default-symver define-common
    demangle detect-odr-violations disable-linker-version disable-multiple-abs-defs disable-new-dtags
    discard-all discard-locals discard-none dp dynamic-list-cpp-new dynamic-list-cpp-typeinfo
    dynamic-list-data eh-frame-hdr embedded-relocs emit-relocs enable-linker-version enable-new-dtags
    enable-non-contiguous-regions enum-size-warning error-unresolved-symbols execute-only export-dynamic
    fat-lto-objects fatal-warnings flto flto-partition force-exe-suffix force-group-allocation fork fuse-ld
    gc-keep-exported gc-sections gdb-index gnu-unique help incremental keep-files-mapped keep-memory
    ld-generated-unwind-info long-plt map-whole-files merge-exidx-entries mmap-output-file no-dynamic-linker
    no-undefined noinhibit-exec nostdlib optimize-bb-jumps package-metadata pic-executable pic-veneer pie
    posix-fallocate qmagic reduce-memory-overheads relax relax-gp rosegment save-temps secure-plt sort-common
    split-by-file split-by-reloc stats strip-all strip-debug strip-discarded target1-abs target1-rel threads
    time-trace toc-optimize trace traditional-format undefined-version unique use-android-relr-tags verbose
    version vs-diagnostics warnings wchar-size-warning
    dead_strip dead_strip_dylibs dynamic export_dynamic headerpad_max_install_names no_deduplicate no_pie
    no_warn_duplicate_libraries search_paths_first";

/// Like [`HARMLESS_FLAGS`], for all names that start so.
pub(super) const HARMLESS_FAMILIES: &[&str] = &["android-", "fix-", "lto-", "print-", "thinlto-", "warn-"];

/// Like [`HARMLESS_FLAGS`], with a value that may be the next word.
pub(super) const HARMLESS_VALUES: &str = "
    Map Tbss Tdata Tldata-segment Trodata-segment Ttext Ttext-segment architecture assert
    call-graph-ordering-file compress-debug-sections compress-sections ctf-share-types dependency-file
    dynamic-linker dynamic-list emulation error-handling-script error-limit exclude-libs export-dynamic-symbol
    export-dynamic-symbol-list gpsize hash-size hash-style icf icf-iterations ignore-unresolved-symbol image-base
    keep-unique max-cache-size mllvm oformat optimize orphan-handling out-implib pack-dyn-relocs plugin
    plugin-opt reproduce retain-symbols-file rpath rpath-link rsp-quoting section-ordering-file section-start
    shuffle-sections soname sort-section spare-dynamic-tags symbol-ordering-file target2 thread-count
    trace-symbol unresolved-symbols version-exports-section version-script why-extract
    arch bundle_loader compatibility_version current_version dylib_compatibility_version dylib_current_version
    dylib_install_name exported_symbols_list framework install_name lto_library macos_version_min
    macosx_version_min object_path_lto syslibroot weak_framework";

/// The keywords of `-z` that are harmless. Each may also start with `no`.
pub(super) const HARMLESS_KEYWORDS: &str = "
    bti-report call-nop cet-report combreloc common common-page-size copyreloc dead-reloc-in-nonalloc defaultlib
    defs delete dlopen dump dynamic-undefined-weak execstack extern-protected-data force-bti force-ibt global
    ibt ibtplt indirect-extern-access keep-text-section-prefix lazy mark-plt max-page-size muldefs now origin
    pac-plt pack-relative-relocs rel rela reloc-overflow relro retpolineplt rodynamic separate-code
    separate-loadable-segments shstk stack-size start-stop-gc start-stop-visibility text textoff undefs unique
    unique-symbol wxneeded x86-64-baseline x86-64-v2 x86-64-v3 x86-64-v4";

pub(super) fn has(list: &str, name: &str) -> bool {
    list.split_ascii_whitespace().any(|known| known == name)
}
