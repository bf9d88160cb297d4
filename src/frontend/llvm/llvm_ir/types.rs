//! The view's types from the crate's, laid out by the crate's reading of the data layout.
//!
//! The crate forgets the name of a struct constant's type, so types of one shape share one id.

use llvm_ir::module::DataLayout;
use llvm_ir::types::{FPType, NamedStructDef, Types};
use rustc_hash::FxHashMap;

use super::Result;
use crate::base::ids::IdVec;
use crate::frontend::llvm::{Type, TypeId, TypeKind};

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Shape {
    Void,
    Integer(u32),
    Float(FPType),
    /// With its address space.
    Pointer(u32),
    Struct {
        members: Vec<TypeId>,
        packed: bool,
    },
    Opaque,
    Array {
        element: TypeId,
        len: u64,
    },
    Vector {
        element: TypeId,
        len: u32,
        scalable: bool,
    },
    Function {
        result: TypeId,
        params: Vec<TypeId>,
        variadic: bool,
    },
    Other {
        bits: u64,
        align: u32,
    },
}

impl Shape {
    /// Labels, metadata, tokens and target types.
    pub(super) const SIZELESS: Self = Shape::Other { bits: 0, align: 1 };
}

pub(super) struct Table<'m> {
    pub types: IdVec<TypeId, Type>,
    layout: &'m DataLayout,
    source: &'m Types,
    by_shape: FxHashMap<Shape, TypeId>,
    by_name: FxHashMap<String, TypeId>,
}

impl<'m> Table<'m> {
    pub(super) fn new(module: &'m llvm_ir::Module) -> Self {
        let (types, by_shape, by_name) = Default::default();
        Self { types, layout: &module.data_layout, source: &module.types, by_shape, by_name }
    }

    pub(super) fn id(&mut self, ty: &llvm_ir::Type) -> TypeId {
        use llvm_ir::Type::*;
        let shape = match ty {
            VoidType => Shape::Void,
            IntegerType { bits } => Shape::Integer(*bits),
            FPType(format) => Shape::Float(*format),
            PointerType { addr_space } => Shape::Pointer(*addr_space),
            StructType { element_types, is_packed } => Shape::Struct {
                members: element_types.iter().map(|member| self.id(member)).collect(),
                packed: *is_packed,
            },
            NamedStructType { name } => return self.named(name),
            ArrayType { element_type, num_elements } => {
                Shape::Array { element: self.id(element_type), len: *num_elements as u64 }
            }
            VectorType { element_type, num_elements, scalable } => Shape::Vector {
                element: self.id(element_type),
                len: *num_elements as u32,
                scalable: *scalable,
            },
            FuncType { result_type, param_types, is_var_arg } => Shape::Function {
                result: self.id(result_type),
                params: param_types.iter().map(|param| self.id(param)).collect(),
                variadic: *is_var_arg,
            },
            X86_MMXType => Shape::Other { bits: 64, align: self.vector_align(64) },
            X86_AMXType => Shape::Other { bits: 8192, align: 64 },
            MetadataType | LabelType | TokenType | TargetExtType => Shape::SIZELESS,
        };
        self.intern(shape)
    }

    fn named(&mut self, name: &str) -> TypeId {
        if let Some(&id) = self.by_name.get(name) {
            return id;
        }
        let id = match self.source.named_struct_def(name) {
            Some(NamedStructDef::Defined(ty)) => self.id(ty),
            _ => self.intern(Shape::Opaque),
        };
        self.by_name.insert(name.into(), id);
        id
    }

    pub(super) fn intern(&mut self, shape: Shape) -> TypeId {
        if let Some(&id) = self.by_shape.get(&shape) {
            return id;
        }
        let (kind, store_size, align) = self.measure(&shape);
        let align = align.max(1);
        let id = self.types.add(Type {
            kind,
            size: round_up(store_size, align),
            store_size,
            align,
            is_named: false,
            name: 0,
        });
        self.by_shape.insert(shape, id);
        id
    }

    /// The kind, the store size and the alignment.
    fn measure(&self, shape: &Shape) -> (TypeKind, u64, u32) {
        let alignments = &self.layout.alignments;
        match *shape {
            Shape::Void => (TypeKind::Void, 0, 1),
            Shape::Integer(bits) => {
                (TypeKind::Integer { bits }, bits.div_ceil(8).into(), alignments.int_alignment(bits).abi / 8)
            }
            Shape::Float(format) => {
                let bytes = match format {
                    FPType::Half | FPType::BFloat => 2,
                    FPType::Single => 4,
                    FPType::Double => 8,
                    FPType::X86_FP80 => 10,
                    FPType::FP128 | FPType::PPC_FP128 => 16,
                };
                let listed = self.lists('f', bytes * 8).then(|| alignments.fp_alignment(format).abi / 8);
                (TypeKind::Float, bytes, listed.unwrap_or(bytes.next_power_of_two() as u32))
            }
            Shape::Pointer(space) => {
                let pointer = alignments.ptr_alignment(space);
                (TypeKind::Pointer, pointer.size.div_ceil(8).into(), pointer.alignment.abi / 8)
            }
            Shape::Struct { ref members, packed } => self.measure_struct(members, packed),
            Shape::Opaque => (TypeKind::Struct { members: Box::default() }, 0, 1),
            Shape::Array { element, len } => {
                let Type { size, align, .. } = self.types[element];
                (TypeKind::Array { element, len }, size.saturating_mul(len), align)
            }
            Shape::Vector { element, len, scalable } => {
                let bits = u64::from(len)
                    * match self.types[element] {
                        Type { kind: TypeKind::Integer { bits }, .. } => bits.into(),
                        Type { store_size, .. } => store_size * 8,
                    };
                (TypeKind::Vector { element, len, scalable }, bits.div_ceil(8), self.vector_align(bits))
            }
            Shape::Function { result, ref params, variadic } => {
                (TypeKind::Function { result, params: params[..].into(), variadic }, 0, 1)
            }
            Shape::Other { bits, align } => (TypeKind::Other, bits / 8, align),
        }
    }

    fn measure_struct(&self, members: &[TypeId], packed: bool) -> (TypeKind, u64, u32) {
        let align_of = |member: TypeId| if packed { 1 } else { self.types[member].align };
        let mut end = 0;
        let place = |&member: &TypeId| {
            let offset = round_up(end, align_of(member));
            end = offset.saturating_add(self.types[member].size);
            (member, offset)
        };
        let kind = TypeKind::Struct { members: members.iter().map(place).collect() };
        let align = members.iter().copied().map(align_of).max().unwrap_or(1);
        let least = if packed { 1 } else { self.layout.alignments.agg_alignment().abi / 8 };
        (kind, round_up(end, align), align.max(least))
    }

    /// For a width that the layout does not list, the crate's answer is not LLVM's.
    fn vector_align(&self, bits: u64) -> u32 {
        let listed = self.lists('v', bits).then(|| self.layout.alignments.vec_alignment(bits as u32).abi / 8);
        listed.unwrap_or(bits.div_ceil(8).min(1 << 31).next_power_of_two() as u32)
    }

    fn lists(&self, letter: char, bits: u64) -> bool {
        self.layout.layout_str.contains(&format!("{letter}{bits}:"))
    }

    /// `element`, or a vector of it if `model` is a vector.
    pub(super) fn shaped_like(&mut self, model: TypeId, element: TypeId) -> TypeId {
        match self.types[model].kind {
            TypeKind::Vector { len, scalable, .. } => self.intern(Shape::Vector { element, len, scalable }),
            _ => element,
        }
    }

    pub(super) fn element(&self, vector: TypeId) -> Result<TypeId> {
        match self.types[vector].kind {
            TypeKind::Vector { element, .. } => Ok(element),
            _ => Err("an operand is not a vector".into()),
        }
    }

    /// The type and the byte offset of the member that `indices` lead to.
    pub(super) fn member(&self, aggregate: TypeId, indices: &[u32]) -> Result<(TypeId, u64)> {
        let step = |(ty, base): (TypeId, u64), &index: &u32| {
            let (member, offset) = match self.types[ty].kind {
                TypeKind::Struct { ref members } => *members.get(index as usize)?,
                TypeKind::Array { element, .. } => {
                    (element, self.types[element].size.saturating_mul(index.into()))
                }
                _ => return None,
            };
            Some((member, base.saturating_add(offset)))
        };
        indices.iter().try_fold((aggregate, 0), step).ok_or_else(|| "a member does not exist".into())
    }
}

fn round_up(size: u64, align: u32) -> u64 {
    size.checked_next_multiple_of(align.into()).unwrap_or(u64::MAX)
}
