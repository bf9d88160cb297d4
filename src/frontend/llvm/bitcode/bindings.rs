//! Debug records, and the intrinsics that they replaced in LLVM 19, as the view's bindings.

use super::Result;
use super::body::Decoder;
use super::codes::function as code;
use super::expression::Expression;
use super::metadata::{Node, NodeId};
use super::stream::Fields;
use crate::base::ids::Id;
use crate::frontend::llvm::{Binding, ConstantKind, Held, ValueId};

/// What records and intrinsics have in common.
struct Record {
    variable: NodeId,
    operand: Operand,
    expression: NodeId,
    /// Whether `operand` is the variable's address.
    declares: bool,
    permanent: bool,
    /// The address that an assignment writes to, and its expression.
    destination: Option<(Operand, NodeId)>,
    inlined_at: NodeId,
}

#[derive(Clone, Copy)]
enum Operand {
    One(ValueId),
    Several,
    /// Undefined, or deleted.
    Gone,
}

impl Decoder<'_, '_> {
    #[inline(never)]
    pub(super) fn debug_record(&mut self, code: u64, mut fields: Fields<'_>) -> Result<()> {
        let [location, variable, expression, operand] = fields.array()?;
        let Some(nodes) = self.nodes() else { return Ok(()) };
        let mut record = Record {
            variable: NodeId::new(variable),
            operand: match code {
                code::DEBUG_VALUE_SIMPLE => self.if_defined(ValueId(self.absolute(operand))),
                _ => self.operand(NodeId::new(operand)),
            },
            expression: NodeId::new(expression),
            declares: code == code::DEBUG_DECLARE,
            permanent: matches!(code, code::DEBUG_DECLARE | code::DEBUG_DECLARE_VALUE),
            destination: None,
            inlined_at: match nodes.get(NodeId::new(location)) {
                Node::Location { site, .. } => site.inlined_at,
                _ => NodeId::NONE,
            },
        };
        if code == code::DEBUG_ASSIGN {
            let [_assignment, expression, address] = fields.array()?.map(NodeId::new);
            record.destination = Some((self.operand(address), expression));
        }
        self.bind(&record, self.body.instructions.len().saturating_sub(1));
        Ok(())
    }

    /// Takes in a call of `llvm.dbg.{name}`, whose arguments are all metadata.
    #[inline(never)]
    pub(super) fn debug_intrinsic(&mut self, name: &[u8], mut arguments: Fields<'_>) -> Result<()> {
        self.last_was_dropped = true;
        self.first_unlocated = self.body.bindings.len();
        if !matches!(name, b"value" | b"declare" | b"addr" | b"assign") {
            return Ok(());
        }
        let node = |field| NodeId(self.absolute(field));
        let [operand, variable, expression] = arguments.array()?.map(node);
        let mut record = Record {
            variable,
            operand: self.operand(operand),
            expression,
            declares: matches!(name, b"declare" | b"addr"),
            permanent: name == b"declare",
            destination: None,
            // The call's location is the next record.
            inlined_at: NodeId::NONE,
        };
        if name == b"assign" {
            let [_assignment, address, expression] = arguments.array()?.map(node);
            record.destination = Some((self.operand(address), expression));
        }
        self.bind(&record, self.body.instructions.len());
        Ok(())
    }

    fn bind(&mut self, record: &Record, before: usize) {
        let before = self.body.bindings.last().map_or(0, |last| last.before).max(before as u32);
        let Some(binding) = self.binding(record, before) else { return };
        for value in [binding.value, binding.held.base(), binding.assigned.and_then(Held::base)] {
            self.values_needed = self.values_needed.max(value.map_or(0, |value| value.index() + 1));
        }
        self.body.bindings.push(binding);
        self.sites.bindings.push(record.inlined_at);
    }

    fn binding(&self, record: &Record, before: u32) -> Option<Binding> {
        let nodes = self.nodes()?;
        let expression = nodes.expression(record.expression)?;
        let loads = expression.plain_loads().map(|loads| u32::from(loads) + u32::from(record.declares));
        let mut binding = Binding {
            before,
            variable: nodes.variable(record.variable)?,
            value: match (record.operand, loads) {
                (Operand::One(value), Some(0 | 1)) => Some(value),
                _ => None,
            },
            is_address: record.declares || loads == Some(1),
            fragment: expression.fragment,
            fragment_size: expression.fragment_size,
            declaration: None,
            held: self.held(record.operand, expression, record.declares),
            assigned: None,
            permanent: record.permanent,
        };
        // An assignment gives a value and an address. While the variable is still in memory, the address
        // says more: it also covers the writes that go through pointers.
        if let Some((Operand::One(address), path)) = record.destination
            && let Some(path) = nodes.expression(path)
        {
            binding.assigned = Some(std::mem::replace(&mut binding.held, path.apply(address, true)));
            if (loads, path.plain_loads()) == (Some(0), Some(0)) {
                (binding.value, binding.is_address) = (Some(address), true);
            }
        }
        Some(binding)
    }

    fn held(&self, operand: Operand, expression: &Expression, is_address: bool) -> Held {
        let held = match operand {
            Operand::One(base) => expression.apply(base, is_address),
            Operand::Several => Held::Unknown,
            Operand::Gone => Held::Removed,
        };
        let Held::Value { base, offset } = held else { return held };
        match self.values().constant(base).map(|constant| constant.kind) {
            Some(ConstantKind::Zero) => Held::Constant(offset),
            Some(ConstantKind::Integer(number)) => Held::Constant(number.wrapping_add(offset)),
            _ => held,
        }
    }

    fn operand(&self, id: NodeId) -> Operand {
        match self.nodes().map(|nodes| nodes.get(id)) {
            Some(Node::Value(value)) => self.if_defined(value),
            Some(Node::Values) => Operand::Several,
            _ => Operand::Gone,
        }
    }

    fn if_defined(&self, value: ValueId) -> Operand {
        match self.values().constant(value).map(|constant| constant.kind) {
            Some(ConstantKind::Undefined) => Operand::Gone,
            _ => Operand::One(value),
        }
    }
}
