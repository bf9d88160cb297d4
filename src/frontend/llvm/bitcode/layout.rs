//! The module's data layout string, as far as it decides sizes and alignments.
//!
//! The syntax and the defaults are in the "Data Layout" section of LLVM's language reference. Byte
//! order is not kept: offsets do not depend on it, and the view holds no constant's bytes.

use std::collections::BTreeMap;

use super::{Fault, Result, ensure};

const MALFORMED: &str = "the data layout is malformed";

#[derive(Clone, Copy)]
pub(super) struct Pointer {
    pub bits: u32,
    pub align: u32,
}

/// Alignments are in bytes, and keyed by a width in bits.
pub(super) struct DataLayout {
    /// By address space.
    pointers: BTreeMap<u64, Pointer>,
    integers: BTreeMap<u64, u32>,
    floats: BTreeMap<u64, u32>,
    vectors: BTreeMap<u64, u32>,
    /// The least alignment of a struct that is not packed.
    pub struct_align: u32,
}

impl DataLayout {
    pub(super) fn parse(text: &[u8]) -> Result<Self> {
        let mut layout = Self {
            pointers: [(0, Pointer { bits: 64, align: 8 })].into(),
            integers: [(1, 1), (8, 1), (16, 2), (32, 4), (64, 4)].into(),
            floats: BTreeMap::new(),
            vectors: BTreeMap::new(),
            struct_align: 1,
        };
        for item in str::from_utf8(text).map_err(|_| Fault::Damaged(MALFORMED))?.split('-') {
            let Some((letter @ ("p" | "i" | "f" | "v" | "a"), rest)) = item.split_at_checked(1) else {
                continue;
            };
            // Pointers may have flags before their address space.
            let mut parts = rest.trim_start_matches(char::is_alphabetic).split(':');
            let mut number = || match parts.next() {
                Some("") => Ok(0),
                part => part.and_then(|part| part.parse::<u32>().ok()).ok_or(Fault::Damaged(MALFORMED)),
            };
            let key = number()?.into();
            match letter {
                "p" => {
                    let bits = number()?;
                    ensure((8..=1024).contains(&bits), MALFORMED)?;
                    layout.pointers.insert(key, Pointer { bits, align: bytes(number()?)? });
                }
                "i" => _ = layout.integers.insert(key, bytes(number()?)?),
                "f" => _ = layout.floats.insert(key, bytes(number()?)?),
                "v" => _ = layout.vectors.insert(key, bytes(number()?)?),
                _ => layout.struct_align = bytes(number()?)?,
            }
        }
        Ok(layout)
    }

    pub(super) fn pointer(&self, address_space: u64) -> Pointer {
        *self.pointers.get(&address_space).unwrap_or(&self.pointers[&0])
    }

    /// That of the next wider integer listed, or else of the widest.
    pub(super) fn integer_align(&self, bits: u64) -> u32 {
        let listed = self.integers.range(bits..).next().or(self.integers.last_key_value());
        listed.map_or(1, |(_, &align)| align)
    }

    pub(super) fn float_align(&self, bits: u64) -> u32 {
        self.floats.get(&bits).copied().unwrap_or(natural_align(bits))
    }

    pub(super) fn vector_align(&self, bits: u64) -> u32 {
        self.vectors.get(&bits).copied().unwrap_or(natural_align(bits))
    }
}

fn natural_align(bits: u64) -> u32 {
    bits.div_ceil(8).min(1 << 31).next_power_of_two() as u32
}

fn bytes(align_bits: u32) -> Result<u32> {
    let align = (align_bits / 8).max(1);
    ensure(align.is_power_of_two(), MALFORMED)?;
    Ok(align)
}
