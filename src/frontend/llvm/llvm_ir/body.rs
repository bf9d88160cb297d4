//! One function's values, blocks and calls.
//!
//! Locals are numbered after all the module's constants, and every function adds to those. So a
//! local first gets its index with [`LOCAL`] set, and [`renumber`] corrects that at the end.

use llvm_ir::function::{FunctionAttribute, ParameterAttribute};
use llvm_ir::{Function, HasDebugLoc, Instruction as Theirs, Name, Operand, Terminator, Type, TypeRef};
use rustc_hash::FxHashMap;

use super::Result;
use super::module::{Converter, attributes};
use super::types::Shape;
use crate::frontend::llvm::{
    Block, Body, ConstantKind, Instruction, Local, LocalKind, Location, Op, Operands, TypeId, ValueId,
};

const LOCAL: u32 = 1 << 31;

/// An operation and the type of its result.
pub(super) type Converted = (Op, Option<TypeId>);

pub(super) struct Builder<'c, 'm> {
    pub module: &'c mut Converter<'m>,
    pub body: Body,
    values: FxHashMap<&'m Name, u32>,
    blocks: FxHashMap<&'m Name, u32>,
}

/// What `call` and `invoke` have in common.
pub(super) struct Call<'m> {
    /// `None` for inline assembly.
    pub callee: Option<&'m Operand>,
    pub signature: &'m TypeRef,
    pub arguments: &'m [(Operand, Vec<ParameterAttribute>)],
    pub attributes: &'m [FunctionAttribute],
    pub result_attributes: &'m [ParameterAttribute],
}

pub(super) fn convert<'m>(module: &mut Converter<'m>, function: &'m Function) -> Result<Body> {
    let results = function.basic_blocks.iter().flat_map(|block| {
        let last = match &block.term {
            Terminator::Invoke(call) if result_type(&call.function_ty).is_none() => None,
            other => other.try_get_result(),
        };
        block.instrs.iter().filter_map(Theirs::try_get_result).chain(last)
    });
    let mut builder = Builder {
        body: Body { location: module.location(&function.debugloc), ..Body::default() },
        module,
        values: function.parameters.iter().map(|param| &param.name).chain(results).zip(0..).collect(),
        blocks: function.basic_blocks.iter().map(|block| &block.name).zip(0..).collect(),
    };
    for (index, param) in (0..).zip(&function.parameters) {
        let ty = builder.module.table.id(&param.ty);
        builder.body.locals.push(Local { ty, kind: LocalKind::Argument(index) });
        let copied = builder.by_value(&param.attributes);
        builder.body.by_value_params.extend(copied.map(|ty| (index, ty)));
    }
    for block in &function.basic_blocks {
        let first = builder.body.instructions.len() as u32;
        for instruction in block.instrs.iter().filter(|instruction| !is_debug_intrinsic(instruction)) {
            let location = builder.module.location(instruction.get_debug_loc());
            builder.add(location, |builder| builder.instruction(instruction))?;
            if let Some(added) = builder.body.instructions.last_mut() {
                added.extends_sign = matches!(instruction, Theirs::SExt(_));
            }
        }
        let first_edge = builder.body.edges.len() as u32;
        let location = builder.module.location(block.term.get_debug_loc());
        builder.add(location, |builder| builder.terminator(&block.term))?;
        let Body { blocks, instructions, edges, .. } = &mut builder.body;
        blocks.push(Block {
            instructions: first..instructions.len() as u32,
            successors: first_edge..edges.len() as u32,
        });
    }
    Ok(builder.body)
}

pub(super) fn renumber(body: &mut Body, first_local: usize) -> Result<()> {
    if first_local + body.locals.len() >= LOCAL as usize {
        return Err("there are too many values".into());
    }
    let results = body.instructions.iter_mut().filter_map(|instruction| instruction.result.as_mut());
    for value in body.operands.iter_mut().chain(results).filter(|value| value.0 >= LOCAL) {
        value.0 = value.0 - LOCAL + first_local as u32;
    }
    Ok(())
}

impl Builder<'_, '_> {
    fn add(
        &mut self,
        location: Location,
        convert: impl FnOnce(&mut Self) -> Result<Converted>,
    ) -> Result<()> {
        let start = self.body.operands.len() as u32;
        let (op, ty) = convert(self)?;
        let body = &mut self.body;
        let result = ty.map(|_| ValueId(LOCAL | body.locals.len() as u32));
        body.locals
            .extend(ty.map(|ty| Local { ty, kind: LocalKind::Instruction(body.instructions.len() as u32) }));
        let operands = Operands { start, len: body.operands.len() as u32 - start };
        body.instructions.push(Instruction { op, extends_sign: false, result, operands, location });
        Ok(())
    }

    /// Adds an operand to the instruction in hand, and returns its type.
    pub(super) fn push(&mut self, operand: &Operand) -> Result<TypeId> {
        let (value, ty) = self.value(operand)?;
        self.body.operands.push(value);
        Ok(ty)
    }

    pub(super) fn value(&mut self, operand: &Operand) -> Result<(ValueId, TypeId)> {
        Ok(match operand {
            Operand::LocalOperand { name, ty } => {
                let index = self.values.get(name).ok_or("a value does not exist")?;
                (ValueId(LOCAL | index), self.module.table.id(ty))
            }
            Operand::ConstantOperand(constant) => {
                self.module.constant(constant).map(|value| (value, self.module.type_of(value)))?
            }
            Operand::MetadataOperand => {
                let ty = self.module.table.intern(Shape::SIZELESS);
                (self.module.add_constant(ty, ConstantKind::Undefined), ty)
            }
        })
    }

    pub(super) fn push_blocks<'n>(&mut self, names: impl IntoIterator<Item = &'n Name>) -> Result<()> {
        for name in names {
            self.body.edges.push(*self.blocks.get(name).ok_or("a block does not exist")?);
        }
        Ok(())
    }

    pub(super) fn call(&mut self, call: Call<'_>) -> Result<Converted> {
        if let Some(callee) = call.callee {
            self.push(callee)?;
        } else {
            // The crate has neither the text nor the constraints.
            let worst = ConstantKind::InlineAsm(u32::MAX);
            self.body.operands.push(self.module.add_constant(self.module.pointer, worst));
        }
        for (index, (argument, attributes)) in (0..).zip(call.arguments) {
            self.push(argument)?;
            if let Some(ty) = self.by_value(attributes) {
                self.body.by_value_args.push((self.body.instructions.len() as u32, index, ty));
            }
        }
        let table = &mut self.module.table;
        let attributes = attributes(call.attributes, call.result_attributes);
        let op = Op::Call { signature: table.id(call.signature), attributes };
        Ok((op, result_type(call.signature).map(|ty| table.id(ty))))
    }

    fn by_value(&mut self, attributes: &[ParameterAttribute]) -> Option<TypeId> {
        attributes.iter().find_map(|attribute| match attribute {
            ParameterAttribute::ByVal(ty) => Some(self.module.table.id(ty)),
            _ => None,
        })
    }
}

fn result_type(signature: &Type) -> Option<&Type> {
    match signature {
        Type::FuncType { result_type, .. } if **result_type != Type::VoidType => Some(result_type),
        _ => None,
    }
}

fn is_debug_intrinsic(instruction: &Theirs) -> bool {
    let Theirs::Call(call) = instruction else { return false };
    let callee = call.function.as_ref().right().and_then(Operand::as_constant);
    call.dest.is_none()
        && matches!(callee, Some(llvm_ir::Constant::GlobalReference { name: Name::Name(name), .. })
            if name.starts_with("llvm.dbg."))
}
