//! The metadata records that describe source types.

use super::codes::metadata as code;
use super::metadata::NodeId;

/// DWARF's `DW_TAG_` numbers.
pub(super) mod tag {
    pub(crate) const ARRAY: u64 = 0x01;
    pub(crate) const CLASS: u64 = 0x02;
    pub(crate) const MEMBER: u64 = 0x0d;
    pub(crate) const POINTER: u64 = 0x0f;
    pub(crate) const REFERENCE: u64 = 0x10;
    pub(crate) const STRUCT: u64 = 0x13;
    pub(crate) const FUNCTION: u64 = 0x15;
    pub(crate) const TYPEDEF: u64 = 0x16;
    pub(crate) const UNION: u64 = 0x17;
    pub(crate) const INHERITANCE: u64 = 0x1c;
    pub(crate) const MEMBER_POINTER: u64 = 0x1f;
    pub(crate) const SUBRANGE: u64 = 0x21;
    pub(crate) const CONST: u64 = 0x26;
    pub(crate) const VOLATILE: u64 = 0x35;
    pub(crate) const RESTRICT: u64 = 0x37;
    pub(crate) const RVALUE_REFERENCE: u64 = 0x42;
    pub(crate) const TEMPLATE_ALIAS: u64 = 0x43;
    pub(crate) const ATOMIC: u64 = 0x47;
    pub(crate) const IMMUTABLE: u64 = 0x4b;
    pub(crate) const POINTER_AUTHENTICATION: u64 = 0x4300;
}

/// LLVM's `DIFlags`.
pub(super) mod flag {
    pub(crate) const DECLARATION: u32 = 1 << 2;
    pub(crate) const VIRTUAL: u32 = 1 << 5;
    pub(crate) const STATIC_MEMBER: u32 = 1 << 12;
    pub(crate) const BIT_FIELD: u32 = 1 << 19;
}

/// DWARF's `DW_ATE_float`.
const FLOAT_ENCODING: u64 = 4;

/// A type, a member or an array's dimension. A field that its record lacks is 0 or none.
#[derive(Clone, Copy, Default)]
pub(super) struct TypeNode {
    pub tag: u64,
    pub flags: u32,
    pub name: NodeId,
    pub scope: NodeId,
    /// The type that it points to, qualifies, repeats or has.
    pub base: NodeId,
    /// The list of its members or dimensions.
    pub elements: NodeId,
    /// The mangled name of a C++ type that has linkage.
    pub identifier: NodeId,
    /// In bits; for a dimension, in elements.
    pub size: u64,
    /// In bits.
    pub offset: u64,
    /// Whether `size` and `offset` name the nodes that hold them, as they do in LLVM 22.
    pub indirect: bool,
    pub is_float: bool,
}

impl TypeNode {
    pub(super) fn decode(code: u64, fields: &[u64]) -> Option<Self> {
        let id = NodeId::optional;
        let blank = Self::default();
        Some(match (code, fields) {
            (code::SUBRANGE, &[header, size, ..]) => {
                Self { tag: tag::SUBRANGE, size, indirect: header >> 1 != 0, ..blank }
            }
            (code::BASIC_TYPE, &[header, tag, name, size, ref rest @ ..]) => {
                let is_float = matches!(rest, [_align, FLOAT_ENCODING, ..]);
                Self { tag, name: id(name), size, is_float, indirect: header & 2 != 0, ..blank }
            }
            (code::FUNCTION_TYPE, _) => Self { tag: tag::FUNCTION, ..blank },
            (
                code::DERIVED_TYPE | code::COMPOSITE_TYPE,
                &[header, tag, name, _file, _line, scope, base, size, _align, offset, flags, ref rest @ ..],
            ) => {
                let (name, scope, base) = (id(name), id(scope), id(base));
                let common = Self { tag, flags: flags as u32, name, scope, base, size, offset, ..blank };
                match (code, rest) {
                    (code::DERIVED_TYPE, _) => Self { indirect: header & 2 != 0, ..common },
                    (_, &[elements, _language, _table_holder, _parameters, identifier, ..]) => {
                        let (elements, identifier) = (id(elements), id(identifier));
                        Self { elements, identifier, indirect: header & 4 != 0, ..common }
                    }
                    _ => return None,
                }
            }
            _ => return None,
        })
    }

    pub(super) fn is_record(&self) -> bool {
        matches!(self.tag, tag::STRUCT | tag::CLASS | tag::UNION)
    }

    /// Whether it only gives `base` another name, or qualifies it.
    pub(super) fn is_transparent(&self) -> bool {
        matches!(
            self.tag,
            tag::TYPEDEF
                | tag::TEMPLATE_ALIAS
                | tag::CONST
                | tag::VOLATILE
                | tag::RESTRICT
                | tag::ATOMIC
                | tag::IMMUTABLE
                | tag::POINTER_AUTHENTICATION
        )
    }
}
