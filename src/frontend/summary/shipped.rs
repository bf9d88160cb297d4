//! The files under `summaries/`. A run trusts them, so the tests here check all that it skips.

macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../summaries/", $name)))),*]
    };
}

/// A file's name and text.
type Embedded = (&'static str, &'static str);

/// The files that every run reads.
pub(super) const FILES: &[Embedded] = embed![
    "compression.toml",
    "cxx_abi.toml",
    "graphics.toml",
    "iostreams.toml",
    "libc.toml",
    "libstdcxx.toml",
    "llvm.toml",
    "math.toml",
    "other_libraries.toml",
    "pools.toml",
    "posix.toml",
    "rust.toml",
    "stdio.toml",
    "terminal.toml",
    "threads.toml"
];

/// Each of these is for one code base, and applies where its pool is recognised.
pub(super) const CODE_BASES: &[Embedded] = embed!["linux.toml"];

/// Files that are read only for a program that declares one of the library's names, so that others start sooner.
pub(super) struct Library {
    /// Separated by white space. They cover every name in the files.
    pub patterns: &'static str,
    pub files: &'static [Embedded],
}

pub(super) const LIBRARIES: &[Library] = &[
    Library { patterns: "apr_* apu_*", files: embed!["apr.toml"] },
    Library { patterns: "g_* glib_*", files: embed!["glib.toml", "glib_containers.toml"] },
    Library { patterns: "curl_*", files: embed!["libcurl.toml"] },
    Library { patterns: "ev* bufferevent_* libevent_*", files: embed!["libevent.toml"] },
    Library { patterns: "uv_*", files: embed!["libuv.toml"] },
    Library {
        patterns: "AES_* ASN1_* BIO_* BN_* CMAC_* CRYPTO_* DES_* DH_* DSA_* DTLS_* EC* ENGINE_* ERR_* EVP_* GENERAL_NAME* \
            HMAC* MD4* MD5* OBJ_* OCSP_* OPENSSL_* OSSL_* OpenSSL_* PEM_* PKCS* RAND_* RC4* RIPEMD160* RSA_* SHA* SSL_* \
            TLS_* X509* d2i_* i2a_* i2d_*",
        files: embed!["openssl.toml"],
    },
    Library {
        patterns: "_ZNSt10filesystem* _ZNKSt10filesystem* _ZNSt12__shared_ptrINSt10filesystem* _ZNSt3pmr* _ZTVNSt3pmr* \
            _ZNSt3__1* _ZNKSt3__1* _ZTVNSt3__1* _ZTTNSt3__1* _ZTv0_n12_NSt3__1* _ZTv0_n24_NSt3__1* _ZThn8_NSt3__1* \
            _ZThn16_NSt3__1* _ZNSt13exception_ptr* _ZSt17rethrow_exceptionSt13exception_ptr",
        files: embed!["filesystem.toml", "libcxx.toml", "pmr.toml"],
    },
];

#[cfg(test)]
mod tests {
    use std::collections::HashMap;
    use std::path::Path;

    use rayon::prelude::*;

    use super::{CODE_BASES, Embedded, FILES, LIBRARIES};
    use crate::frontend::summary::file::{File, Origin, Reader};
    use crate::frontend::summary::names::NameMap;
    use crate::frontend::summary::{Expr, Summaries};

    fn all_files() -> impl Iterator<Item = &'static Embedded> {
        FILES.iter().chain(CODE_BASES).chain(LIBRARIES.iter().flat_map(|library| library.files))
    }

    fn checked<'a>(
        files: impl IntoIterator<Item = &'a Embedded>,
    ) -> impl Iterator<Item = (&'static str, File<'static>)> {
        files.into_iter().map(|&(name, text)| {
            let reader = Reader { text, origin: Origin::Shipped };
            let checked = reader.read().and_then(|file| reader.check(&file).map(|()| file));
            (name, checked.unwrap_or_else(|error| panic!("{name}: {error}")))
        })
    }

    #[test]
    fn every_file_is_embedded() {
        for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("summaries").read_dir().unwrap() {
            let name = entry.unwrap().file_name();
            assert!(all_files().any(|&(embedded, _)| name == embedded), "{name:?}");
        }
    }

    #[test]
    fn every_effect_parses_and_no_name_is_in_two_files() {
        let mut homes = HashMap::new();
        for (home, file) in checked(all_files()) {
            let functions = file.functions.into_iter().flat_map(|function| function.names);
            let variables = file.variables.into_iter().flat_map(|(names, _)| names);
            let symbols = functions.chain(variables).map(|name| name.into_inner().into_owned());
            let memories = file.memories.into_iter().map(|(name, _)| format!("@{}", name.get_ref()));
            for name in symbols.chain(memories) {
                if let Some(other) = homes.insert(name.clone(), home) {
                    panic!("{name} is in {other} and in {home}");
                }
            }
        }
    }

    /// A misspelt cell would read as empty for ever, and silently lose addresses. So would one that is filled by
    /// a file which the run has not read.
    #[test]
    fn every_cell_that_is_read_is_also_written() {
        let mut homes = HashMap::new();
        for (home, file) in checked(all_files()) {
            let functions = file.functions.into_iter().flat_map(|function| function.names);
            homes.extend(
                functions.filter_map(|name| Some((name.get_ref().strip_prefix('@')?.to_owned(), home))),
            );
            homes.extend(file.memories.into_iter().map(|(name, _)| (name.into_inner().into_owned(), home)));
        }
        for own in LIBRARIES.iter().map(|library| library.files).chain([&[][..]]) {
            let read = || FILES.iter().chain(own);
            let lines = read().flat_map(|(_, text)| text.lines()).filter(|line| !line.starts_with('#'));
            let text: String = lines.collect();
            for (at, _) in text.match_indices('@') {
                let cell =
                    text[at + 1..].split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next().unwrap();
                match homes.get(cell) {
                    Some(home) => assert!(read().any(|(name, _)| name == home), "@{cell} is in {home}"),
                    None => assert!(
                        !text[..at].ends_with('*') || text.contains(&format!("*@{cell} = ")),
                        "@{cell}"
                    ),
                }
            }
        }
    }

    #[test]
    fn each_name_of_a_library_makes_a_run_read_it() {
        for library in LIBRARIES {
            let mut patterns = NameMap::default();
            library.patterns.split_whitespace().for_each(|pattern| _ = patterns.entry(pattern.into(), 0));
            for (home, file) in checked(library.files) {
                assert!(file.pools.is_empty(), "{home}: a pool is recognised by functions that have bodies");
                let functions = file.functions.into_iter().flat_map(|function| function.names);
                for name in functions.chain(file.variables.into_iter().flat_map(|(names, _)| names)) {
                    let name = name.get_ref();
                    assert!(
                        name.starts_with('@') || patterns.get(name.as_bytes()).is_some(),
                        "{home}: {name}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_library_is_read_only_when_used_and_replaces_nothing_of_the_user() {
        let mut summaries = Summaries::shipped();
        summaries.add_user_file("own.toml", b"[[function]]\nnames = ['uv_run']").unwrap();
        assert_eq!(summaries.function(b"uv_close"), None);
        summaries.add_libraries([b"uv_run"[..].into(), b"main"[..].into()].into_par_iter());
        assert!(
            summaries.function(b"uv_close").is_some() && summaries.function(b"uv_run").unwrap().from_user
        );
        assert_eq!(summaries.function(b"SSL_new"), None);
    }

    /// Broad prefixes must not capture their neighbours.
    #[test]
    fn prefixes_leave_other_names_alone() {
        let summaries = Summaries::shipped();
        for name in
            ["llvm.memcpy.p0.p0.i64", "llvm.experimental.vp.splice", "llvm.masked.load", "_ZNSo4swapERSo"]
        {
            assert_eq!(summaries.function(name.as_bytes()), None, "{name}");
        }
        assert_ne!(summaries.function(b"llvm.expect.i64"), summaries.function(b"llvm.exp.f64"));
    }

    #[test]
    fn the_arguments_of_main_have_contents() {
        let summaries = Summaries::shipped();
        assert_eq!(summaries.memory("argv"), Some(&Expr::Library("arguments".into())));
        assert_eq!(summaries.memory("environ"), Some(&Expr::Library("environment".into())));
    }

    #[test]
    fn every_pool_can_be_recognised() {
        for pool in Summaries::shipped().pools() {
            assert!(pool.recognised_by.len() >= 2 && !pool.from_user, "{}", pool.name);
        }
    }
}
