//! The linkage names of C++ and Rust, as their source spells them.

use cpp_demangle::{DemangleOptions, Symbol};

/// `Shape::area() const` for `_ZNK5Shape4areaEv`, and a Rust name without its hash. Any other name stays as it is.
pub(crate) fn demangled(name: &str) -> String {
    demangle(name, &DemangleOptions::new().no_return_type())
}

/// `Shape::area` for `_ZNK5Shape4areaEv`.
pub(crate) fn without_parameters(name: &str) -> String {
    demangle(name, &DemangleOptions::new().no_return_type().no_params())
}

fn demangle(name: &str, options: &DemangleOptions) -> String {
    let of_cxx =
        || name.starts_with("_Z").then(|| Symbol::new(name).ok()?.demangle_with_options(options).ok())?;
    of_rust(name).or_else(of_cxx).unwrap_or_else(|| name.to_owned())
}

fn of_rust(name: &str) -> Option<String> {
    // Rust's older scheme is that of C++, with a hash of 16 digits as the last part of the path.
    let ends_in_hash = |(at, _)| name.as_bytes().get(at + "17h".len() + 16) == Some(&b'E');
    let is_rust =
        name.starts_with("_R") || (name.starts_with("_ZN") && name.match_indices("17h").any(ends_in_hash));
    Some(format!("{:#}", is_rust.then(|| rustc_demangle::try_demangle(name).ok())??))
}

/// The paths by which a person may know the Rust item `name`; none for a name of another language.
///
/// They have no generic arguments. `<app::Square as app::Shape>::area` gives `app::Square::area` and
/// `app::Shape::area`.
pub(crate) fn rust_paths(name: &str) -> Vec<String> {
    let Some(whole) = of_rust(name) else { return Vec::new() };
    let Some((inside, rest)) = whole.strip_prefix('<').and_then(split_at_closing) else {
        return vec![without_generics(&whole)];
    };
    let (owners, rest) = (without_generics(inside), without_generics(rest));
    owners.split(" as ").map(|owner| format!("{owner}{rest}")).collect()
}

/// Whether `typed` is `path`, or its last parts.
pub(crate) fn is_tail_of(typed: &str, path: &str) -> bool {
    path.strip_suffix(typed).is_some_and(|rest| rest.is_empty() || rest.ends_with("::"))
}

/// What comes before and after the `>` that closes a bracket which was opened just before `text`.
fn split_at_closing(text: &str) -> Option<(&str, &str)> {
    let mut depth = 1;
    let closes = |&(at, letter): &(usize, char)| {
        depth += i32::from(letter == '<') - i32::from(letter == '>' && !text[..at].ends_with('-'));
        depth == 0
    };
    text.char_indices().find(closes).map(|(at, _)| (&text[..at], &text[at + 1..]))
}

fn without_generics(mut path: &str) -> String {
    let mut plain = String::new();
    while let Some((before, after)) = path.split_once('<') {
        plain += before.strip_suffix("::").unwrap_or(before);
        path = split_at_closing(after).map_or("", |(_, rest)| rest);
    }
    plain + path
}

#[cfg(test)]
mod tests {
    use super::*;

    const METHOD: &str = "_ZN42_$LT$boxes..Sq$u20$as$u20$boxes..Shape$GT$4area17h0123456789abcdefE";

    #[test]
    fn both_of_rusts_schemes_are_demangled_without_hashes() {
        assert_eq!(demangled(METHOD), "<boxes::Sq as boxes::Shape>::area");
        assert_eq!(demangled("_RNvCs1234_5boxes5total"), "boxes::total");
        assert_eq!(demangled("_ZNK5Shape4areaEv"), "Shape::area() const");
        assert_eq!(demangled("_Run"), "_Run");
    }

    #[test]
    fn a_method_is_known_by_its_type_and_by_its_trait() {
        assert_eq!(rust_paths(METHOD), ["boxes::Sq::area", "boxes::Shape::area"]);
        assert_eq!(without_generics("alloc::Vec<fn() -> T, A<B>>::push::<u8>"), "alloc::Vec::push");
        assert!(rust_paths("_ZN5Shape4areaEv").is_empty());
    }
}
