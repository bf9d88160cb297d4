//! Metadata blocks, cut down to the nodes that give files, lines, scopes and variables.
//!
//! Strings and nodes share one numbering, which a function's block continues from the module's.
//! Most nodes describe source types and are skipped unless asked for, though each still takes a
//! number. So does a record that is not known: LLVM adds them for new kinds of node, and none changes
//! what code does.
//!
//! References are kept as numbers and resolved on use, where a bad one only loses a name or a line.

use super::bits::Bits;
use super::codes::metadata as code;
use super::expression::Expression;
use super::stream::{Cursor, Fields};
use super::type_nodes::TypeNode;
use super::{Fault, Result, ensure, narrow};
use crate::frontend::llvm::{FileId, ValueId};

/// The kind of attachment that is written `!dbg`.
const DEBUG_KIND: u64 = 0;

/// The number of a node, or one that no node has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct NodeId(pub u32);

impl Default for NodeId {
    fn default() -> Self {
        Self::NONE
    }
}

impl NodeId {
    pub(super) const NONE: Self = Self(u32::MAX);

    pub(super) fn new(field: u64) -> Self {
        Self(u32::try_from(field).unwrap_or(u32::MAX))
    }

    /// From a field in which 0 means none.
    pub(super) fn optional(field: u64) -> Self {
        Self::new(field.wrapping_sub(1))
    }
}

/// A scope's node, and the location of the call that its function was inlined at, if it was.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Site {
    pub scope: NodeId,
    pub inlined_at: NodeId,
}

#[derive(Clone, Copy)]
pub(super) enum Node<'a> {
    Text(&'a [u8]),
    /// Not checked to exist.
    Value(ValueId),
    /// `id` is filled in once all the module's files are known.
    File {
        name: NodeId,
        directory: NodeId,
        id: Option<FileId>,
    },
    /// `retained` lists its variables, if it was optimised.
    Function {
        name: NodeId,
        file: NodeId,
        line: u32,
        retained: NodeId,
        is_optimised: bool,
    },
    Block {
        parent: NodeId,
        file: NodeId,
        line: u32,
    },
    /// The part of `parent` that is in another file.
    FileChange {
        parent: NodeId,
        file: NodeId,
    },
    Location {
        site: Site,
        line: u32,
    },
    Variable {
        name: NodeId,
        file: NodeId,
        line: u32,
        scope: NodeId,
        ty: NodeId,
        is_static: bool,
    },
    /// Stands between a global and its variable.
    GlobalExpression {
        variable: NodeId,
        expression: NodeId,
    },
    /// The operands of an expression that has several.
    Values,
    /// A run of [`Metadata::lists`].
    List {
        start: u32,
        len: u32,
    },
    /// An index into [`Metadata::expressions`].
    Expression(usize),
    /// An index into [`Metadata::types`].
    Type(usize),
    Other,
}

/// The contents of one function's metadata blocks, or of the module's.
#[derive(Default)]
pub(super) struct Metadata<'a> {
    pub nodes: Vec<Node<'a>>,
    pub lists: Vec<NodeId>,
    pub expressions: Vec<Expression>,
    /// `None` if types are skipped.
    pub types: Option<Vec<TypeNode>>,
    /// Which of `nodes` are files.
    pub files: Vec<usize>,
    /// The file of each compile unit.
    pub units: Vec<NodeId>,
    /// The `!dbg` attachments of globals.
    pub globals: Vec<(u64, NodeId)>,
}

impl<'a> Metadata<'a> {
    pub(super) fn with_types() -> Self {
        Self { types: Some(Vec::new()), ..Self::default() }
    }

    pub(super) fn read(&mut self, mut cursor: Cursor<'_, 'a>, buffer: &mut Vec<u64>) -> Result<()> {
        while let Some(code) = cursor.next_record()? {
            match code {
                code::STRINGS => {
                    let (fields, blob) = cursor.fields_and_blob(buffer)?;
                    self.add_strings(fields, blob)?;
                }
                code::GLOBAL_ATTACHMENT => {
                    let mut fields = cursor.fields(buffer)?;
                    let global = fields.next()?;
                    self.globals.extend(debug_attachment(fields).map(|node| (global, node)));
                }
                code::NAME | code::KIND | code::NAMED_NODE | code::INDEX_OFFSET | code::INDEX => {
                    cursor.skip()?;
                }
                code::SUBRANGE | code::BASIC_TYPE | code::DERIVED_TYPE..=code::FUNCTION_TYPE
                    if self.types.is_some() =>
                {
                    let ty = TypeNode::decode(code, cursor.fields(buffer)?.0);
                    let types = self.types.get_or_insert_default();
                    self.nodes.push(if ty.is_some() { Node::Type(types.len()) } else { Node::Other });
                    types.extend(ty);
                }
                code::VALUE
                | code::LIST
                | code::DISTINCT_LIST
                | code::LOCATION
                | code::ARGUMENT_LIST
                | code::FILE
                | code::COMPILE_UNIT..=code::LEXICAL_BLOCK_FILE
                | code::GLOBAL_VARIABLE..=code::EXPRESSION
                | code::GLOBAL_VARIABLE_EXPRESSION => {
                    let node = self.decode(code, cursor.fields(buffer)?)?;
                    self.nodes.push(node);
                }
                _ => {
                    cursor.skip()?;
                    self.nodes.push(Node::Other);
                }
            }
        }
        Ok(())
    }

    /// The blob holds all the lengths as VBR6, and then all the characters.
    fn add_strings(&mut self, mut fields: Fields<'_>, blob: &'a [u8]) -> Result<()> {
        const MALFORMED: &str = "the metadata strings are malformed";
        let [count, offset] = fields.array()?;
        let (lengths, mut text) = blob.split_at_checked(offset as usize).ok_or(Fault::Damaged(MALFORMED))?;
        ensure(count <= lengths.len() as u64 * 8 / 6, MALFORMED)?;
        let mut lengths = Bits { bytes: lengths, position: 0 };
        self.nodes.reserve(count as usize);
        for _ in 0..count {
            let string = text.split_off(..lengths.vbr(6) as usize).ok_or(Fault::Damaged(MALFORMED))?;
            self.nodes.push(Node::Text(string));
        }
        Ok(())
    }

    fn decode(&mut self, code: u64, Fields(fields): Fields<'_>) -> Result<Node<'a>> {
        let id = NodeId::optional;
        Ok(match (code, fields) {
            (code::VALUE, &[_ty, value]) => Node::Value(ValueId(narrow(value)?)),
            (code::FILE, &[_, name, directory, ..]) => {
                self.files.push(self.nodes.len());
                Node::File { name: id(name), directory: id(directory), id: None }
            }
            (code::COMPILE_UNIT, &[_, _language, file, ..]) => {
                self.units.push(id(file));
                Node::Other
            }
            (code::SUBPROGRAM, &[_, _, name, _, file, line, ..]) => {
                const RETAINED: usize = 15;
                const FLAGS: usize = 9;
                const OPTIMISED: u64 = 1 << 4;
                let is_optimised = fields.get(FLAGS).is_some_and(|flags| flags & OPTIMISED != 0);
                let retained = fields.get(RETAINED).copied().map_or(NodeId::NONE, id);
                Node::Function { name: id(name), file: id(file), line: line as u32, retained, is_optimised }
            }
            (code::LEXICAL_BLOCK, &[_, parent, file, line, ..]) => {
                Node::Block { parent: id(parent), file: id(file), line: line as u32 }
            }
            (code::LEXICAL_BLOCK_FILE, &[_, parent, file, ..]) => {
                Node::FileChange { parent: id(parent), file: id(file) }
            }
            (code::LOCATION, &[_, line, _column, scope, inlined_at, ..]) => {
                let site = Site { scope: NodeId::new(scope), inlined_at: id(inlined_at) };
                Node::Location { site, line: line as u32 }
            }
            (code::GLOBAL_VARIABLE, &[_, scope, name, _, file, line, ty, ..])
            | (code::LOCAL_VARIABLE, &[_, scope, name, file, line, ty, ..]) => {
                let [name, file, scope, ty] = [name, file, scope, ty].map(id);
                let is_static = code == code::GLOBAL_VARIABLE;
                Node::Variable { name, file, line: line as u32, scope, ty, is_static }
            }
            (code::GLOBAL_VARIABLE_EXPRESSION, &[_, variable, expression, ..]) => {
                Node::GlobalExpression { variable: id(variable), expression: id(expression) }
            }
            (code::ARGUMENT_LIST, _) => Node::Values,
            (code::LIST | code::DISTINCT_LIST, _) => {
                let start = narrow(self.lists.len())?;
                self.lists.extend(fields.iter().copied().map(id));
                Node::List { start, len: narrow(fields.len())? }
            }
            (code::EXPRESSION, [_, operations @ ..]) => {
                self.expressions.push(Expression::parse(operations));
                Node::Expression(self.expressions.len() - 1)
            }
            _ => return Err(Fault::Damaged("a metadata record is malformed")),
        })
    }
}

/// Finds `!dbg` among pairs of a kind and a node.
pub(super) fn debug_attachment(Fields(pairs): Fields<'_>) -> Option<NodeId> {
    pairs.as_chunks().0.iter().find(|&&[kind, _]| kind == DEBUG_KIND).map(|&[_, node]| NodeId::new(node))
}
