//! The functions that a program may define in place of the library's, and that the library then calls too.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Duty {
    Allocates,
    Frees,
}

/// Whether the function `name` allocates or frees, if it is `malloc`, `operator new` or another that a
/// program may replace.
pub(crate) fn duty(name: &[u8]) -> Option<Duty> {
    match name {
        b"malloc" | b"calloc" | b"realloc" | b"aligned_alloc" | b"memalign" => Some(Duty::Allocates),
        b"free" => Some(Duty::Frees),
        [b'_', b'Z', b'n', b'w' | b'a', b'm' | b'j', rest @ ..] => {
            is_standard(rest).then_some(Duty::Allocates)
        }
        [b'_', b'Z', b'd', b'l' | b'a', b'P', b'v', b'm' | b'j', rest @ ..]
        | [b'_', b'Z', b'd', b'l' | b'a', b'P', b'v', rest @ ..] => is_standard(rest).then_some(Duty::Frees),
        _ => None,
    }
}

/// Whether an operator's further parameters are none, or an alignment, `nothrow`, or both.
fn is_standard(parameters: &[u8]) -> bool {
    matches!(parameters.strip_prefix(b"St11align_val_t").unwrap_or(parameters), b"" | b"RKSt9nothrow_t")
}

/// Whether the library's function `caller` may call the program's `replacement`.
pub(crate) fn may_call(caller: &[u8], replacement: &[u8]) -> bool {
    /// Allocators are built on the functions with these prefixes, so those never call an allocator.
    const BENEATH: [&str; 6] = ["mmap", "mremap", "sbrk", "shmat", "__libc_", "llvm."];
    let is_cxx = |name: &[u8]| name.starts_with(b"_Z");
    (is_cxx(caller) || !is_cxx(replacement))
        && !BENEATH.iter().any(|name| caller.starts_with(name.as_bytes()))
}
