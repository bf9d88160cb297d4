//! The functions that link the nodes of libstdc++'s `list`, `map` and `set`.
//!
//! The rest of those containers is in headers, and so in the bitcode. A summary says only where links may lead, which
//! would lose each element that is put in. Trees are not rebalanced here, as that changes no lookup and no walk.

use super::explore::Explorer;
use super::path::Path;
use super::values::Value;
use crate::ir::routine::{Action, BARE, Operation, OperationFlags};
use crate::ir::{Place, Span};

/// The links of a node, in words from its start.
const NEXT: i64 = 0;
const PREVIOUS: i64 = 1;
const PARENT: i64 = 1;
const LEFT: i64 = 2;
const RIGHT: i64 = 3;
/// A tree that is deeper than this is left to the summary.
const DEEPEST_TREE: usize = 32;

#[derive(Clone, Copy)]
pub(super) enum Model {
    Hook,
    Unhook,
    Insert,
    /// Goes to the next node on this side.
    Step(i64),
}

impl Model {
    pub fn of(name: &[u8]) -> Option<Self> {
        let models: [(&[u8], _); 5] = [
            (b"_ZNSt8__detail15_List_node_base7_M_hookE", Self::Hook),
            (b"_ZNSt8__detail15_List_node_base9_M_unhookE", Self::Unhook),
            (b"_ZSt29_Rb_tree_insert_and_rebalance", Self::Insert),
            (b"_ZSt18_Rb_tree_increment", Self::Step(RIGHT)),
            (b"_ZSt18_Rb_tree_decrement", Self::Step(LEFT)),
        ];
        models.into_iter().find(|own| name.starts_with(own.0)).map(|own| own.1)
    }
}

impl Explorer<'_> {
    /// The result of the call, or `None` if the path does not know the container well enough.
    pub fn run_model(&mut self, path: &mut Path, model: Model, arguments: &[Value]) -> Option<Value> {
        match (model, arguments) {
            (Model::Hook, &[node, next]) => {
                let previous = self.link(path, next, PREVIOUS)?;
                let links = [
                    (node, NEXT, next),
                    (node, PREVIOUS, previous),
                    (previous, NEXT, node),
                    (next, PREVIOUS, node),
                ];
                self.set_links(path, &links)
            }
            (Model::Unhook, &[node]) => {
                let (next, previous) = (self.link(path, node, NEXT)?, self.link(path, node, PREVIOUS)?);
                self.set_links(path, &[(previous, NEXT, next), (next, PREVIOUS, previous)])
            }
            (Model::Insert, &[Value::Number(is_left), node, parent, header]) => {
                let side = if is_left != 0 { LEFT } else { RIGHT };
                let mut links =
                    vec![(node, PARENT, parent), (node, LEFT, Value::NULL), (node, RIGHT, Value::NULL)];
                // The header's three links lead to the root, the first node and the last.
                if parent == header {
                    links.extend([PARENT, LEFT, RIGHT].map(|link| (header, link, node)));
                } else {
                    links.push((parent, side, node));
                    links.extend((self.link(path, header, side)? == parent).then_some((header, side, node)));
                }
                self.set_links(path, &links)
            }
            (Model::Step(side), &[node]) => self.neighbour(path, node, side),
            _ => None,
        }
    }

    fn neighbour(&mut self, path: &mut Path, mut node: Value, side: i64) -> Option<Value> {
        let is_header = |explorer: &Self, node| !explorer.is_node(node);
        let mut child = self.link(path, node, side)?;
        if is_header(self, node) {
            return (side == LEFT).then(|| self.link(path, node, RIGHT))?;
        }
        let goes_down = child != Value::NULL;
        for _ in 0..DEEPEST_TREE {
            if goes_down {
                (node, child) = (child, self.link(path, child, LEFT + RIGHT - side)?);
                if child == Value::NULL {
                    return Some(node);
                }
            } else {
                (child, node) = (node, self.link(path, node, PARENT)?);
                if is_header(self, node) || self.link(path, node, side)? != child {
                    return Some(node);
                }
            }
        }
        None
    }

    /// A node is a block of its own, and the header lies inside the container, after its comparison.
    fn is_node(&self, node: Value) -> bool {
        matches!(node, Value::At(_, 0))
    }

    /// A link that is null, or leads to an object that the path has made.
    fn link(&mut self, path: &mut Path, node: Value, link: i64) -> Option<Value> {
        let access = self.word_access(Action::Load);
        let value = self.load(path, node.plus(link * access.amount), &access)?;
        (value == Value::NULL || self.symbols.is_distinct(value.symbol()?)).then_some(value)
    }

    fn set_links(&mut self, path: &mut Path, links: &[(Value, i64, Value)]) -> Option<Value> {
        let word = i64::from(self.survey.program.word());
        links.iter().try_for_each(|&(node, link, to)| self.store_word(path, node.plus(link * word), to))?;
        Some(Value::NULL)
    }

    pub fn store_word(&mut self, path: &mut Path, pointer: Value, value: Value) -> Option<()> {
        self.store(path, pointer, value, &self.word_access(Action::Store))
    }

    fn word_access(&self, action: Action) -> Operation {
        let (flags, amount) = (OperationFlags::POINTER, self.survey.program.word().into());
        Operation {
            action,
            flags,
            member: BARE,
            to: None,
            amount,
            operands: Span::default(),
            place: Place::default(),
        }
    }
}
