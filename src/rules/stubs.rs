//! The alias stubs with which a test program states its expectations.

const STUBS: [&str; 4] = ["MAYALIAS", "MUSTALIAS", "PARTIALALIAS", "NOALIAS"];
pub(crate) const EXPECTED_TO_FAIL: &str = "EXPECTEDFAIL_";

/// The name of the stub that `symbol` is, in C or as C++ mangles it.
pub(crate) fn stub_name(symbol: &[u8]) -> Option<&str> {
    let name = match symbol.strip_prefix(b"_ZL").or_else(|| symbol.strip_prefix(b"_Z")) {
        Some(mangled) => {
            let (digits, rest) =
                mangled.split_at(mangled.iter().take_while(|byte| byte.is_ascii_digit()).count());
            rest.get(..str::from_utf8(digits).ok()?.parse().ok()?)?
        }
        None => symbol,
    };
    let name = str::from_utf8(Some(name).filter(|name| name.ends_with(b"ALIAS"))?).ok()?;
    STUBS.contains(&name.strip_prefix(EXPECTED_TO_FAIL).unwrap_or(name)).then_some(name)
}
