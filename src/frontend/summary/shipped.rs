//! The files under `summaries/`. A run trusts them, so the tests here check all that it skips.

macro_rules! embed {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../summaries/", $name)))),*]
    };
}

/// Each file's name and text.
pub(super) const FILES: &[(&str, &str)] = embed![
    "apr.toml",
    "compression.toml",
    "cxx_abi.toml",
    "glib.toml",
    "glib_containers.toml",
    "graphics.toml",
    "iostreams.toml",
    "libc.toml",
    "libstdcxx.toml",
    "llvm.toml",
    "math.toml",
    "other_libraries.toml",
    "pools.toml",
    "posix.toml",
    "stdio.toml",
    "terminal.toml",
    "threads.toml"
];

#[cfg(test)]
mod tests {
    use std::collections::HashMap;
    use std::path::Path;

    use super::FILES;
    use crate::frontend::summary::file::{File, Origin, Reader};
    use crate::frontend::summary::{Expr, Summaries};

    fn checked_files() -> impl Iterator<Item = (&'static str, File<'static>)> {
        FILES.iter().map(|&(name, text)| {
            let reader = Reader { text, origin: Origin::Shipped };
            let checked = reader.read().and_then(|file| reader.check(&file).map(|()| file));
            (name, checked.unwrap_or_else(|error| panic!("{name}: {error}")))
        })
    }

    #[test]
    fn every_file_is_embedded() {
        for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("summaries").read_dir().unwrap() {
            let name = entry.unwrap().file_name();
            assert!(FILES.iter().any(|&(embedded, _)| name == embedded), "{name:?}");
        }
    }

    #[test]
    fn every_effect_parses_and_no_name_is_in_two_files() {
        let mut homes = HashMap::new();
        for (home, file) in checked_files() {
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

    /// A misspelt cell would read as empty for ever, and silently lose addresses.
    #[test]
    fn every_cell_that_is_read_is_also_written() {
        let summaries = Summaries::shipped();
        let effects: Vec<_> = checked_files()
            .flat_map(|(_, file)| file.functions)
            .flat_map(|function| function.does)
            .map(|effect| effect.into_inner())
            .collect();
        for rest in effects.iter().flat_map(|effect| effect.split("*@").skip(1)) {
            let cell = rest.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next().unwrap();
            let store = format!("*@{cell} = ");
            let written = effects.iter().any(|effect| effect.starts_with(&store));
            assert!(written || summaries.memory(cell).is_some(), "@{cell}");
        }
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
