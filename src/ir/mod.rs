//! The compact IR: flat tables of `u32` records, the same in memory and in a `.sfs` file.

mod conduct;
mod control_flow;
mod copies;
pub(crate) mod dump;
mod fields;
mod file;
mod filters;
mod instructions;
mod policies;
mod records;
pub(crate) mod routine;
mod routine_coding;
mod run;
mod source;
mod statement;
mod tables;
mod validate;

pub(crate) use conduct::*;
pub(crate) use control_flow::ControlFlow;
pub(crate) use copies::FunctionCopy;
pub(crate) use fields::*;
pub(crate) use file::{Image, is_saved};
pub(crate) use filters::*;
pub(crate) use instructions::*;
pub(crate) use policies::*;
pub(crate) use records::*;
pub(crate) use run::Facts;
pub(crate) use source::*;
pub(crate) use statement::*;
pub(crate) use tables::{Program, Tables};
#[cfg(any(test, feature = "internals"))]
pub(crate) use validate::validate;
