//! `DIExpression`s: the small stack programs that lead from an operand to a variable.
//!
//! Those of pointers are nearly all constant sums and loads, and only these are followed.

use crate::frontend::llvm::{Held, ValueId};

const DEREF: u64 = 0x06;
const CONSTANT_UNSIGNED: u64 = 0x10;
const CONSTANT_SIGNED: u64 = 0x11;
const MINUS: u64 = 0x1c;
const PLUS: u64 = 0x22;
const PLUS_CONSTANT: u64 = 0x23;
const STACK_VALUE: u64 = 0x9f;
const FRAGMENT: u64 = 0x1000;
const TAG_OFFSET: u64 = 0x1002;

/// What an expression does to its operand.
#[derive(Clone, Copy)]
pub(super) struct Expression {
    /// How often it loads; `None` if it does anything but load and add.
    loads: Option<u8>,
    /// What it adds before the first load, and after it.
    offsets: [i64; 2],
    /// Whether it says that its result is the variable, and not the variable's address.
    is_value: bool,
    /// In bytes.
    pub fragment: u32,
    pub fragment_size: Option<u32>,
}

impl Expression {
    pub(super) fn parse(mut operations: &[u64]) -> Self {
        let mut this =
            Self { loads: Some(0), offsets: [0; 2], is_value: false, fragment: 0, fragment_size: None };
        let bytes = |bits: u64| u32::try_from(bits / 8).unwrap_or(u32::MAX);
        while let &[operation, ref rest @ ..] = operations {
            let mut arguments = argument_count(operation);
            match (operation, rest) {
                (DEREF, _) => this.loads = this.loads.and_then(|loads| loads.checked_add(1)),
                (PLUS_CONSTANT, &[amount, ..]) => this.add(amount),
                (CONSTANT_UNSIGNED | CONSTANT_SIGNED, &[amount, sign @ (PLUS | MINUS), ..]) => {
                    this.add(if sign == PLUS { amount } else { amount.wrapping_neg() });
                    arguments += 1;
                }
                (STACK_VALUE, _) => this.is_value = true,
                (FRAGMENT, &[offset, size, ..]) => {
                    (this.fragment, this.fragment_size) = (bytes(offset), Some(bytes(size)));
                }
                (TAG_OFFSET, _) => {}
                _ => this.loads = None,
            }
            operations = rest.get(arguments..).unwrap_or_default();
        }
        this
    }

    fn add(&mut self, amount: u64) {
        match self.loads.and_then(|loads| self.offsets.get_mut(usize::from(loads))) {
            Some(offset) => *offset = offset.wrapping_add(amount as i64),
            None => self.loads = None,
        }
    }

    /// How often it loads, if it does nothing else.
    pub(super) fn plain_loads(&self) -> Option<u8> {
        self.loads.filter(|_| self.offsets == [0; 2])
    }

    /// Where the variable is, given the operand and whether the record calls that an address.
    pub(super) fn apply(&self, base: ValueId, is_address: bool) -> Held {
        let [offset, then] = self.offsets;
        match (self.loads, is_address && !self.is_value) {
            (Some(0), true) => Held::Memory { base, offset },
            (Some(1), true) => Held::Indirect { base, offset, then },
            (Some(0), false) if self.is_value || offset == 0 => Held::Value { base, offset },
            (Some(1), false) if then == 0 => Held::Memory { base, offset },
            (Some(2), false) => Held::Indirect { base, offset, then },
            _ => Held::Unknown,
        }
    }
}

/// How many fields follow a DWARF operation, so that none is mistaken for an operation.
fn argument_count(operation: u64) -> usize {
    match operation {
        // bregx; LLVM's fragment, convert and two extract_bits
        0x92 | 0x1000 | 0x1001 | 0x1006 | 0x1007 => 2,
        // constu, consts, plus_uconst, breg0 to breg31, regx, deref_size; LLVM's tag_offset, entry_value and arg
        0x10 | 0x11 | 0x23 | 0x70..=0x90 | 0x94 | 0x1002 | 0x1003 | 0x1005 => 1,
        _ => 0,
    }
}
