//! What a pointer is taken to point at, as a number that sets can hold.

use croaring::Bitmap;

use crate::frontend::structs::{Kinship, StructId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Referent {
    /// Optimised code has it, and may use it as anything.
    Any,
    /// Text, or memory that is walked in bytes.
    Bytes,
    /// An array of wider scalars.
    Words,
    /// One scalar at the pointer itself. That may also be the first member of a struct.
    Direct,
    Struct(StructId),
    /// An array of scalars in this struct, or the room behind it.
    Storage(StructId),
    /// A scalar member of this struct.
    Scalar(StructId),
}

impl Referent {
    pub fn number(self) -> u32 {
        match self {
            Self::Any => 0,
            Self::Bytes => 1,
            Self::Words => 2,
            Self::Direct => 3,
            Self::Struct(id) => 4 + 3 * id.0,
            Self::Storage(id) => 5 + 3 * id.0,
            Self::Scalar(id) => 6 + 3 * id.0,
        }
    }

    pub fn from_number(number: u32) -> Self {
        match number.checked_sub(4) {
            None => [Self::Any, Self::Bytes, Self::Words, Self::Direct][number as usize],
            Some(rest) => [Self::Struct, Self::Storage, Self::Scalar][rest as usize % 3](StructId(rest / 3)),
        }
    }

    pub fn all_in(set: &Bitmap) -> impl Iterator<Item = Self> {
        set.iter().map(Self::from_number)
    }

    pub fn as_struct(self) -> Option<StructId> {
        if let Self::Struct(id) = self { Some(id) } else { None }
    }

    pub fn is_plain(self) -> bool {
        matches!(self, Self::Bytes | Self::Words | Self::Direct)
    }

    /// Whether a pointer to this can be used as one to `used` with no conversion.
    pub fn is(self, used: Self, kinship: &Kinship) -> bool {
        match (self, used) {
            (Self::Any, _) | (_, Self::Any) => true,
            (Self::Struct(_), Self::Direct) | (Self::Scalar(_), Self::Bytes) => false,
            (Self::Struct(own), Self::Bytes | Self::Words) => kinship.is_array[own.0 as usize],
            (_, Self::Bytes | Self::Words | Self::Direct) => true,
            (Self::Struct(own), Self::Struct(used)) => own == used || kinship.holds(own, used),
            // This is `container_of`, or an index into an array of the struct.
            (Self::Storage(own) | Self::Scalar(own), Self::Struct(used)) => {
                own == used || kinship.holds(used, own)
            }
            _ => false,
        }
    }
}
