//! How the integers of one function flow into each other, bit by bit.
//!
//! Lowering records this beside the draft. The pass `integers` joins the records of all functions, to
//! decide which arithmetic may carry an address.

use super::Item;
use crate::ir::{Field, FunctionId, Value};

/// An integer of the function. The first few are the same in every function.
pub(in crate::frontend) type Node = u32;

/// Stands for every pointer that is cast to an integer.
pub(in crate::frontend) const ADDRESS: Node = 0;
/// Stands for the constants other than zero, except those of [`FIXED`].
pub(in crate::frontend) const NUMBER: Node = 1;
/// Stands for the constants that look like a fixed address.
pub(in crate::frontend) const FIXED: Node = 2;
pub(in crate::frontend) const RESULT: Node = 3;
/// The other parameters follow it.
pub(in crate::frontend) const FIRST_PARAMETER: Node = 4;

#[derive(Default)]
pub(in crate::frontend) struct IntegerFlow {
    /// 0 for a function without a body.
    pub nodes: u32,
    pub parameters: u32,
    pub edges: Vec<Edge>,
    /// The words that are cast to pointers, and the narrower integers that are.
    pub casts: Vec<Node>,
    pub narrow_casts: Vec<Node>,
    /// The sums of an integer and a constant that looks like a fixed address.
    pub fixed_sums: Vec<Node>,
    pub transfers: Vec<Transfer>,
    /// The object that holds the variadic arguments.
    pub varargs: Option<Value>,
    pub undecided: Vec<Undecided>,
}

/// Bits of `from` can end up in `to`.
#[derive(Clone, Copy)]
pub(in crate::frontend) struct Edge {
    pub from: Node,
    pub to: Node,
    pub motion: Motion,
    pub kind: EdgeKind,
    pub passage: Passage,
}

/// How sure it is that an edge joins the same integer, and not two that merely share a place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::frontend) enum Passage {
    /// Within a function, through a call, or through memory that few functions write.
    Direct,
    /// Through such memory, from a store of any type to a load of any other.
    Reinterpreted,
    /// Through crowded memory, by way of a variable or member that few functions write.
    Named,
    /// Through a place that many functions write.
    Crowded,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::frontend) enum EdgeKind {
    /// `from` is the only operand that varies, so if it is a plain number, `to` is one too.
    Sole,
    /// `to` has other operands.
    Shared,
    /// `to` is the difference of two pointers, which is usually a length.
    Difference,
}

/// An integer enters or leaves the function.
#[derive(Clone, Copy)]
pub(in crate::frontend) struct Transfer {
    pub node: Node,
    pub is_outgoing: bool,
    /// In bytes.
    pub width: u32,
    pub route: Route,
}

#[derive(Clone, Copy)]
pub(in crate::frontend) enum Route {
    Memory {
        pointer: Value,
        offset: i32,
        field: Field,
    },
    /// A call of a function with a body. `argument` is `None` for the result.
    Call {
        callee: FunctionId,
        argument: Option<u32>,
    },
    IndirectCall {
        shape: u32,
        argument: Option<u32>,
    },
    /// A call of a library or of unknown code.
    Library,
}

/// A copy that joins the draft only if the whole program shows that it is needed.
pub(in crate::frontend) struct Undecided {
    pub copy: Item,
    pub node: Node,
    pub needs: Need,
}

/// What must be true of an [`Undecided`]'s node.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::frontend) enum Need {
    /// It may hold bits of an address that becomes a pointer again.
    Address,
    /// It may be a plain number.
    Number,
    /// It may be a fixed address.
    FixedAddress,
}

/// Where an operation puts the bits of its operand. A set of bit positions is a `u64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::frontend) struct Motion {
    /// A bit moves left by at least this and at most that. Negative is to the right.
    by: (i8, i8),
    /// The first and last position that survives.
    kept: (u8, u8),
}

impl Motion {
    pub const STAYS: Self = Self::left_by(0, 0);
    pub const ANYWHERE: Self = Self::left_by(-63, 63);

    pub const fn left_by(least: i8, most: i8) -> Self {
        Self { by: (least, most), kept: (0, 63) }
    }

    /// This motion, followed by a mask.
    pub fn keeping(self, mask: u64) -> Self {
        let (first, last) = (mask.trailing_zeros() as u8, mask.checked_ilog2().unwrap_or(0) as u8);
        Self { kept: (self.kept.0.max(first), self.kept.1.min(last)), ..self }
    }

    /// Whether each bit has at most one place to go.
    pub fn is_exact(self) -> bool {
        self.by.0 == self.by.1
    }

    /// The positions that bits at `positions` can reach.
    pub fn forwards(self, positions: u64) -> u64 {
        moved(positions, self.by.0.into(), self.by.1.into()) & self.mask()
    }

    /// The positions from which a bit can reach one of `positions`.
    pub fn backwards(self, positions: u64) -> u64 {
        moved(positions & self.mask(), (-self.by.1).into(), (-self.by.0).into())
    }

    fn mask(self) -> u64 {
        between(self.kept.0.into(), self.kept.1.into())
    }
}

fn moved(positions: u64, least: i32, most: i32) -> u64 {
    match positions.checked_ilog2() {
        None => 0,
        Some(_) if least == most && least < 0 => positions >> -least,
        Some(_) if least == most => positions << least,
        Some(last) => between(positions.trailing_zeros() as i32 + least, last as i32 + most),
    }
}

/// The positions from `first` to `last`, as far as they exist.
pub(in crate::frontend) fn between(first: i32, last: i32) -> u64 {
    let (first, last) = (first.max(0), last.min(63));
    if first > last { 0 } else { (u64::MAX << first) & (u64::MAX >> (63 - last)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bit_goes_backwards_to_wherever_it_came_from() {
        let motions = [(0, 0), (8, 8), (-32, -32), (3, 4), (-63, 0), (-63, 63)];
        for (least, most) in motions {
            for mask in [u64::MAX, 0xff, 0xffff_0000, 0] {
                let motion = Motion::left_by(least, most).keeping(mask);
                for (from, to) in (0..64i8).flat_map(|from| (0..64i8).map(move |to| (from, to))) {
                    let arrives = (least..=most).contains(&(to - from)) && mask >> to & 1 != 0;
                    assert_eq!(motion.forwards(1 << from) >> to & 1 != 0, arrives, "{motion:?}");
                    assert_eq!(motion.backwards(1 << to) >> from & 1 != 0, arrives, "{motion:?}");
                }
            }
        }
    }
}
