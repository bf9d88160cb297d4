//! The type table, with sizes and member offsets.
//!
//! A typed pointer forgets what it points to: since LLVM 14 every record that needs the pointee
//! states it. That cuts all legal cycles, but a type may still name a later one, so layout goes in
//! dependency order and refuses any cycle that is left.
//!
//! Bitcode leaves out a result type wherever it follows from the operands. [`TypeIndex`] finds
//! those types in the table.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use rustc_hash::FxHashMap;

use super::check::post_order;
use super::codes::ty as code;
use super::layout::DataLayout;
use super::stream::{Fields, Span, Stream};
use super::{Fault, Result, ensure, narrow};
use crate::base::ids::{Id, IdVec};
use crate::frontend::llvm::{Type, TypeId, TypeKind};

pub(super) type Types = IdVec<TypeId, Type>;

const NO_SUCH_TYPE: &str = "a type does not exist";

#[inline(always)]
pub(super) fn type_id(types: &Types, field: u64) -> Result<TypeId> {
    ensure(field < types.len() as u64, NO_SUCH_TYPE)?;
    Ok(TypeId(field as u32))
}

/// The type and the byte offset of a member of a struct or an array.
pub(super) fn member(types: &Types, ty: TypeId, index: u64) -> Result<(TypeId, u64)> {
    let found = match types[ty].kind {
        TypeKind::Struct { ref members } => members.get(index as usize).copied(),
        TypeKind::Array { element, len } if index < len => {
            Some((element, types[element].size.saturating_mul(index)))
        }
        _ => None,
    };
    found.ok_or(Fault::Damaged("a member does not exist"))
}

/// The types that instructions have without saying so.
pub(super) struct TypeIndex {
    pub pointer: TypeId,
    pub boolean: TypeId,
    pub token: TypeId,
    pub metadata: TypeId,
    pub label: TypeId,
    /// By element, length and scalability.
    vectors: FxHashMap<(TypeId, u32, bool), TypeId>,
    /// `{ T, i1 }` by `T`.
    flagged: FxHashMap<TypeId, TypeId>,
}

impl TypeIndex {
    /// `element`, or a vector of it if `model` is a vector.
    #[inline]
    pub(super) fn shaped_like(&self, types: &Types, model: TypeId, element: TypeId) -> Result<TypeId> {
        let TypeKind::Vector { len, scalable, .. } = types[model].kind else { return Ok(element) };
        let found = self.vectors.get(&(self.erase(types, element), len, scalable));
        found.copied().ok_or(Fault::Damaged(NO_SUCH_TYPE))
    }

    /// The result of a compare-exchange of `ty`.
    pub(super) fn flagged(&self, types: &Types, ty: TypeId) -> Result<TypeId> {
        self.flagged.get(&self.erase(types, ty)).copied().ok_or(Fault::Damaged(NO_SUCH_TYPE))
    }

    /// One id for all pointers of the usual size, as we do not follow which typed pointer a value has.
    fn erase(&self, types: &Types, ty: TypeId) -> TypeId {
        if types[ty] == types[self.pointer] { self.pointer } else { ty }
    }
}

pub(super) fn read(
    stream: &Stream<'_>,
    span: Option<Span>,
    layout: &DataLayout,
) -> Result<(Types, TypeIndex)> {
    let mut table = Table { layout, types: Types::default(), details: IdVec::default() };
    if let Some(span) = span {
        let mut cursor = stream.enter(span);
        let (mut buffer, mut name) = (Vec::new(), 0);
        while let Some(code) = cursor.next_record()? {
            match code {
                code::COUNT => _ = cursor.skip()?,
                code::STRUCT_NAME => {
                    cursor.fields(&mut buffer)?;
                    name = hash_name(&buffer);
                }
                _ => {
                    let ty = table.add(code, cursor.fields(&mut buffer)?)?;
                    table.types[ty].name = std::mem::take(&mut name);
                }
            }
        }
    }
    table.lay_out()?;
    let index = table.index()?;
    Ok((table.types, index))
}

/// See [`Type::name`].
fn hash_name(characters: &[u64]) -> u32 {
    let is_digit = |own: &&u64| (u64::from(b'0')..=u64::from(b'9')).contains(*own);
    let stem = &characters[..characters.len() - characters.iter().rev().take_while(is_digit).count()];
    FxBuildHasher.hash_one(stem.strip_suffix(&[b'.'.into()]).unwrap_or(characters)) as u32
}

struct Table<'l> {
    layout: &'l DataLayout,
    types: Types,
    details: IdVec<TypeId, Details>,
}

/// What layout needs beyond the view's [`Type`].
#[derive(Clone, Copy)]
struct Details {
    code: u64,
    /// Of a scalar. Vectors pack their elements by it.
    bits: u64,
    packed: bool,
}

impl Table<'_> {
    /// Adds a type. Those made of other types get their sizes later.
    fn add(&mut self, code: u64, mut fields: Fields<'_>) -> Result<TypeId> {
        let layout = self.layout;
        let id = |field: u64| narrow(field).map(TypeId);
        let float = |bits| (TypeKind::Float, bits, layout.float_align(bits));
        let pointer = |space| {
            let pointer = layout.pointer(space);
            (TypeKind::Pointer, pointer.bits.into(), pointer.align)
        };
        let sizeless = |kind| (kind, 0, 1);
        let mut packed = false;
        let (kind, bits, align) = match code {
            code::VOID => sizeless(TypeKind::Void),
            code::HALF | code::BFLOAT => float(16),
            code::FLOAT => float(32),
            code::DOUBLE => float(64),
            code::X86_FP80 => float(80),
            code::FP128 | code::PPC_FP128 => float(128),
            code::X86_MMX => (TypeKind::Other, 64, layout.vector_align(64)),
            code::X86_AMX => (TypeKind::Other, 8192, 64),
            code::LABEL | code::METADATA | code::TOKEN | code::TARGET => sizeless(TypeKind::Other),
            code::INTEGER => {
                let bits = fields.next()?;
                ensure((1..=1 << 24).contains(&bits), "an integer type has an impossible width")?;
                (TypeKind::Integer { bits: bits as u32 }, bits, layout.integer_align(bits))
            }
            code::POINTER => pointer(fields.next()?),
            code::TYPED_POINTER => pointer(fields.0.get(1).copied().unwrap_or(0)),
            code::OPAQUE => sizeless(TypeKind::Struct { members: Box::default() }),
            code::LITERAL_STRUCT | code::NAMED_STRUCT => {
                packed = fields.next()? != 0;
                let members = fields.0.iter().map(|&field| Ok((id(field)?, 0))).collect::<Result<_>>()?;
                sizeless(TypeKind::Struct { members })
            }
            code::ARRAY => {
                let [len, element] = fields.array()?;
                sizeless(TypeKind::Array { element: id(element)?, len })
            }
            code::VECTOR => {
                let [len, element] = fields.array()?;
                ensure(len > 0, "a vector type has no elements")?;
                let scalable = fields.next().is_ok_and(|flag| flag != 0);
                sizeless(TypeKind::Vector { element: id(element)?, len: narrow(len)?, scalable })
            }
            code::FUNCTION => {
                let [variadic, result] = fields.array()?;
                let params = fields.0.iter().map(|&field| id(field)).collect::<Result<_>>()?;
                sizeless(TypeKind::Function { result: id(result)?, params, variadic: variadic != 0 })
            }
            _ => return Err(Fault::Unknown("type record", code)),
        };
        narrow(self.types.len())?;
        let store_size = bits.div_ceil(8);
        self.details.add(Details { code, bits, packed });
        Ok(self.types.add(Type {
            kind,
            size: round_up(store_size, align),
            store_size,
            align,
            is_named: code == code::NAMED_STRUCT,
            name: 0,
        }))
    }

    fn lay_out(&mut self) -> Result<()> {
        let types = &self.types;
        let parts =
            |ty: usize| (0..).map_while(move |nth| part(&types[TypeId::new(ty)].kind, nth).map(Id::index));
        ensure((0..types.len()).flat_map(parts).all(|part| part < types.len()), NO_SUCH_TYPE)?;
        let mut order = Vec::with_capacity(types.len());
        let acyclic = post_order(types.len(), 0..types.len(), parts, |ty| order.push(TypeId::new(ty)));
        ensure(acyclic, "a type contains itself")?;
        order.into_iter().try_for_each(|ty| self.measure(ty))
    }

    /// Gives `ty` its size, once its parts have theirs.
    fn measure(&mut self, ty: TypeId) -> Result<()> {
        let Details { code, packed, .. } = self.details[ty];
        let mut kind = std::mem::replace(&mut self.types[ty].kind, TypeKind::Other);
        let (store_size, align) = match kind {
            TypeKind::Struct { ref mut members } if code != code::OPAQUE => {
                let (mut end, mut align) = (0, 1);
                for (member, offset) in members {
                    let member = &self.types[*member];
                    let member_align = if packed { 1 } else { member.align };
                    *offset = round_up(end, member_align);
                    end = offset.saturating_add(member.size);
                    align = align.max(member_align);
                }
                (round_up(end, align), if packed { 1 } else { align.max(self.layout.struct_align) })
            }
            TypeKind::Array { element, len } => {
                (self.types[element].size.saturating_mul(len), self.types[element].align)
            }
            TypeKind::Vector { element, len, .. } => {
                let bits = self.details[element].bits * u64::from(len);
                ensure(bits > 0, "a vector's elements are not scalars")?;
                (bits.div_ceil(8), self.layout.vector_align(bits))
            }
            _ => (self.types[ty].store_size, self.types[ty].align),
        };
        self.types[ty] = Type {
            kind,
            size: round_up(store_size, align),
            store_size,
            align,
            is_named: code == code::NAMED_STRUCT,
            name: self.types[ty].name,
        };
        Ok(())
    }

    fn index(&mut self) -> Result<TypeIndex> {
        let mut index = TypeIndex {
            pointer: self.intern(code::POINTER, &[0])?,
            boolean: self.intern(code::INTEGER, &[1])?,
            token: self.intern(code::TOKEN, &[])?,
            metadata: self.intern(code::METADATA, &[])?,
            label: self.intern(code::LABEL, &[])?,
            vectors: FxHashMap::default(),
            flagged: FxHashMap::default(),
        };
        for (id, ty) in self.types.entries() {
            let Details { code, packed, .. } = self.details[id];
            match ty.kind {
                TypeKind::Vector { element, len, scalable } => {
                    index.vectors.insert((index.erase(&self.types, element), len, scalable), id);
                }
                TypeKind::Struct { ref members } if code == code::LITERAL_STRUCT && !packed => {
                    if let [(value, _), (flag, _)] = **members
                        && flag == index.boolean
                    {
                        index.flagged.insert(index.erase(&self.types, value), id);
                    }
                }
                _ => {}
            }
        }
        Ok(index)
    }

    /// Finds a type that has no parts, or adds it.
    fn intern(&mut self, code: u64, fields: &[u64]) -> Result<TypeId> {
        let added = self.add(code, Fields(fields))?;
        let is_same = |&ty: &TypeId| self.details[ty].code == code && self.types[ty] == self.types[added];
        let first = self.types.ids().find(is_same).unwrap_or(added);
        if first != added {
            self.types.pop();
            self.details.pop();
        }
        Ok(first)
    }
}

/// The `nth` type that `kind` is made of.
fn part(kind: &TypeKind, nth: usize) -> Option<TypeId> {
    match kind {
        TypeKind::Struct { members } => members.get(nth).map(|&(member, _)| member),
        TypeKind::Array { element, .. } | TypeKind::Vector { element, .. } => (nth == 0).then_some(*element),
        TypeKind::Function { result, params, .. } => {
            nth.checked_sub(1).map_or(Some(*result), |param| params.get(param).copied())
        }
        _ => None,
    }
}

fn round_up(size: u64, align: u32) -> u64 {
    size.checked_next_multiple_of(align.into()).unwrap_or(u64::MAX)
}
