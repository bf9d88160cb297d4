//! What the name of a program says about it: `cc`, `clang++-19`, `aarch64-linux-gnu-gcc-12`.

use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Tool<'a> {
    /// A cross-compiler's triple.
    pub target: Option<&'a str>,
    /// Such as `g++`, without the target and the version.
    pub name: &'a str,
    pub major_version: Option<u32>,
}

const NAMES: &[&str] =
    &["cc", "c++", "gcc", "g++", "clang", "clang++", "ld", "ld.bfd", "ld.gold", "ld.lld", "ld.mold"];

impl<'a> Tool<'a> {
    /// `None` unless it is a compiler or a linker.
    pub(super) fn at(path: &'a Path) -> Option<Self> {
        let full = path.file_name()?.to_str()?;
        let is_version =
            |text: &str| !text.is_empty() && text.bytes().all(|c| c.is_ascii_digit() || c == b'.');
        let (rest, major_version) = match full.rsplit_once('-') {
            Some((rest, version)) if is_version(version) => (rest, version.split('.').next()?.parse().ok()),
            _ => (full, None),
        };
        let (target, name) =
            rest.rsplit_once('-').map_or((None, rest), |(target, name)| (Some(target), name));
        // Others, such as `musl-gcc`, are scripts that end up in a compiler that we do know.
        let known = NAMES.contains(&name) && target.is_none_or(|target| target.contains('-'));
        known.then_some(Self { target, name, major_version })
    }

    pub(super) fn is_linker(self) -> bool {
        self.name.starts_with("ld")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Family {
    Gcc,
    Clang,
}

impl Family {
    /// `cc` may be either, so the name of the file that it links to counts too.
    pub(super) fn of(compiler: &Path) -> Self {
        let paths = [compiler.to_owned(), compiler.canonicalize().unwrap_or_default()];
        let mut names = paths.iter().filter_map(|path| path.file_name());
        if names.any(|name| name.to_string_lossy().contains("clang")) { Self::Clang } else { Self::Gcc }
    }
}

#[cfg(test)]
mod tests {
    use super::Tool;

    #[test]
    fn names_give_target_and_version() {
        let tool = Tool { target: Some("arm-none-eabi"), name: "g++", major_version: Some(12) };
        assert_eq!(Tool::at("/opt/arm-none-eabi-g++-12.2".as_ref()), Some(tool));
        for other in ["sfs-fast", "gcc-ar-12", "clang-format", "musl-gcc", "distcc", "cc-"] {
            assert_eq!(Tool::at(other.as_ref()), None, "{other}");
        }
    }
}
