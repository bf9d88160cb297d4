//! One neutral view of an LLVM module, and the two readers that fill it.

mod bitcode;
#[cfg(feature = "llvm-ir")]
mod llvm_ir;
mod source;
mod view;

pub(crate) use bitcode::{is_bitcode, read};
#[cfg(feature = "llvm-ir")]
pub(crate) use llvm_ir::read as read_with_llvm_ir;
pub(crate) use source::*;
pub(crate) use view::*;
