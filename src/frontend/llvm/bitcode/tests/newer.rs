//! Bitcode of an LLVM that does not exist yet, written by hand.

use super::{body, only_module};
use crate::frontend::llvm::bitcode::codes::{
    block, constant, function, identification, metadata, module, ty,
};
use crate::frontend::llvm::{Op, read};

const UNUSED_CODE: u64 = 999;

/// Writes unabbreviated records, with ids of two bits in every block.
#[derive(Default)]
struct Writer {
    bits: Vec<bool>,
    /// The block that is to start with a record that nobody knows.
    surprise: Option<u64>,
}

impl Writer {
    fn fixed(&mut self, value: u64, width: u32) {
        self.bits.extend((0..width).map(|bit| value >> bit & 1 == 1));
    }

    fn vbr(&mut self, value: u64, width: u32) {
        let (low, rest) = (value % (1 << (width - 1)), value >> (width - 1));
        self.fixed(low | u64::from(rest != 0) << (width - 1), width);
        if rest != 0 {
            self.vbr(rest, width);
        }
    }

    fn align(&mut self) {
        self.bits.resize(self.bits.len().next_multiple_of(32), false);
    }

    fn record(&mut self, code: u64, fields: &[u64]) {
        self.fixed(3, 2);
        [code, fields.len() as u64].iter().chain(fields).for_each(|&field| self.vbr(field, 6));
    }

    fn block(&mut self, id: u64, fill: impl FnOnce(&mut Self)) {
        let mut inner = Self { bits: Vec::new(), surprise: self.surprise };
        if self.surprise == Some(id) {
            inner.record(UNUSED_CODE, &[1, 2, 3]);
        }
        fill(&mut inner);
        inner.fixed(0, 2);
        inner.align();
        self.fixed(1, 2);
        self.vbr(id, 8);
        self.vbr(2, 4);
        self.align();
        self.fixed(inner.bits.len() as u64 / 32, 32);
        self.bits.extend(inner.bits);
    }
}

/// One unnamed function that returns. Its records have more fields than today's, among new blocks.
fn future(epoch: u64, surprise: Option<u64>) -> Vec<u8> {
    let mut file = Writer { bits: Vec::new(), surprise };
    b"BC\xc0\xde".iter().for_each(|&byte| file.fixed(byte.into(), 8));
    file.block(block::IDENTIFICATION, |out| {
        out.record(identification::PRODUCER, &b"LLVM99.1.0".map(u64::from));
        out.record(identification::EPOCH, &[epoch]);
    });
    file.block(block::MODULE, |out| {
        out.record(module::VERSION, &[2]);
        out.block(UNUSED_CODE, |out| out.record(1, &[]));
        out.block(block::TYPES, |out| {
            out.record(ty::VOID, &[]);
            out.record(ty::FUNCTION, &[0, 0]);
            out.record(ty::POINTER, &[0, 7]);
        });
        out.record(module::FUNCTION, &[&[0, 0, 1][..], &[0; 40]].concat());
        out.block(block::METADATA, |out| out.record(metadata::COMPILE_UNIT, &[0; 40]));
        out.block(block::FUNCTION, |out| {
            out.record(function::DECLARE_BLOCKS, &[1]);
            out.block(block::CONSTANTS, |out| {
                out.record(constant::SET_TYPE, &[2]);
                out.record(
                    if surprise == Some(UNKNOWN_CONSTANT) { UNUSED_CODE } else { constant::NULL },
                    &[],
                );
            });
            out.block(UNUSED_CODE, |out| out.record(1, &[]));
            out.record(function::RETURN, &[]);
        });
    });
    file.block(block::STRING_TABLE, |out| out.record(1, &[]));
    file.bits.chunks(8).map(|bits| bits.iter().rfold(0, |byte, &bit| byte << 1 | u8::from(bit))).collect()
}

/// No block has this id. A constant needs a type first, so it cannot start its block.
const UNKNOWN_CONSTANT: u64 = u64::MAX;

#[test]
fn it_is_read_if_nothing_new_matters() {
    for surprise in [None, Some(block::IDENTIFICATION), Some(block::METADATA)] {
        let bytes = future(0, surprise);
        let module = only_module(&bytes);
        assert_eq!(module.producer, "LLVM99.1.0");
        assert_eq!(body(&module, "").instructions[0].op, Op::Return);
        assert_eq!(module.source_types().unwrap().types.len(), 1);
    }
}

#[test]
fn what_matters_is_an_error_that_names_the_producer() {
    for (epoch, surprise, what) in [
        (1, None, "epoch 1"),
        (0, Some(block::MODULE), "module record 999"),
        (0, Some(block::TYPES), "type record 999"),
        (0, Some(UNKNOWN_CONSTANT), "constant record 999"),
        (0, Some(block::FUNCTION), "instruction record 999"),
    ] {
        let bytes = future(epoch, surprise);
        let message = read(&bytes).and_then(|modules| super::assert_guarantees(&modules[0])).unwrap_err().0;
        let expected = format!(
            "unknown {what} in bitcode written by LLVM99.1.0; the bitcode of LLVM 14 to 22 is supported"
        );
        assert!(message.ends_with(&expected), "{message}");
    }
}
