//! A function on its way into the IR, with its own numbering of variables, blocks and objects.

pub(super) mod integer_flow;

use smallvec::SmallVec;

use self::integer_flow::{IntegerFlow, Need, Node, Undecided};
use super::member_pointers::MemberPointers;
use super::structs::{Sighting, StructId};
use crate::base::graph::Graph;
use crate::ir::{
    Access, Barrier, CallFlags, CallId, Field, FunctionFlags, FunctionId, ObjectFlags, ObjectId, Place,
    Signature, Step, Stmt, UNBOUNDED, Value, VarId,
};
use crate::ir::{MemoryInstruction, Position, PromotedAccess, Scope, Span, Variable};

pub(super) const ENTRY: u32 = 0;
/// Compaction moves it to the end.
pub(super) const EXIT: u32 = 1;

/// The most functions that a thread takes at once. They differ too much in size for larger pieces to even out.
pub(super) const FUNCTIONS_PER_TASK: usize = 64;

#[derive(Default)]
pub(super) struct Draft {
    /// Set in a copy.
    pub original: Option<FunctionId>,
    pub flags: FunctionFlags,
    pub signature: Signature,
    pub slots: u32,
    pub results: u32,
    pub forwards: u32,
    /// It has C's `malloc` attribute.
    pub claims_fresh: bool,
    /// One of its parameters is an integer that could be a size.
    pub takes_size: bool,
    pub vars: u32,
    pub blocks: u32,
    pub edges: Vec<(u32, u32)>,
    /// Those of one block are in order. A copy's block only says when it counts.
    pub items: Vec<Item>,
    pub calls: Vec<Call>,
    /// They are numbered from `first_object` on, until assembly gives them their place.
    pub objects: Vec<Local>,
    pub first_object: u32,
    /// LLVM instructions read.
    pub instructions: u32,
    /// Its loads and stores as the bitcode has them. Their pointers keep no variable alive.
    pub accesses: Vec<MemoryInstruction>,
    /// The block of each of `accesses`, until compaction.
    pub access_blocks: Vec<u32>,
    pub access_steps: Vec<Step>,
    pub promoted_accesses: Vec<PromotedAccess>,
    /// What it does that the type rule must allow for. One may come twice.
    pub sightings: Vec<Sighting>,
    /// The member, each time that it takes the address of one that is an array.
    pub named_arrays: Vec<Field>,
    pub member_pointers: MemberPointers,
    /// It is optimised and has debug information, so its declared types stand in for those of the bitcode.
    pub is_optimised: bool,
    /// By source variable, the record that it is declared to point to.
    pub pointees: Vec<Option<StructId>>,
    /// The structs that its parameters surely point to, each with its slot.
    pub parameter_structs: Vec<(u32, StructId)>,
    /// Where the next statement goes, and what it comes from.
    pub block: u32,
    pub place: Place,
    pub position: Position,
    /// Where the function is defined.
    pub home: Place,
    pub source: SourceNames,
    /// Empty once the pass `integers` has run.
    pub integers: IntegerFlow,
}

#[derive(Clone, Copy)]
pub(super) struct Item {
    pub block: u32,
    pub place: Place,
    pub position: Position,
    pub stmt: Stmt,
}

#[derive(Clone)]
pub(super) struct Call {
    pub flags: CallFlags,
    pub callee: Value,
    /// The function or copy that runs in place of `callee`.
    pub instance: Option<FunctionId>,
    pub via: Value,
    /// By slot, and so from the hidden slot 0.
    pub arguments: SmallVec<[Value; 6]>,
    /// The integer arguments, each with its slot.
    pub numbers: SmallVec<[(u32, Number); 1]>,
    /// For a call through a pointer, the structs that its arguments surely point to, each with its slot.
    pub structs: Vec<(u32, StructId)>,
    pub results: SmallVec<[Value; 2]>,
    pub forwards: u32,
    pub signature: Signature,
}

/// What is known of an integer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Number {
    #[default]
    Unknown,
    Constant(i64),
    /// The function's parameter in this slot.
    Parameter(u32),
    /// Some multiple of this.
    Multiple(u32),
}

impl Number {
    /// The size of an element, if this is a size in bytes.
    pub fn unit(self) -> u32 {
        if let Self::Multiple(unit) = self { unit } else { 1 }
    }
    pub fn constant(self) -> Option<i64> {
        if let Self::Constant(number) = self { Some(number) } else { None }
    }
}

/// A stack or heap object.
pub(super) struct Local {
    pub flags: ObjectFlags,
    pub size: Number,
    pub align: u32,
    pub name: Box<[u8]>,
    pub place: Place,
}

impl Local {
    pub fn bytes(&self) -> u32 {
        // `malloc(0)` and empty structs still have an address to hand on.
        self.size
            .constant()
            .filter(|&size| size > 0)
            .map_or(UNBOUNDED, |size| super::layout::bytes(size as u64))
    }
}

impl Draft {
    /// A function with `parameters` slots beside the hidden one, and its first block begun.
    pub fn new(first_object: u32, parameters: usize, results: usize) -> Self {
        let (slots, results) = (parameters as u32 + 1, results as u32);
        let mut draft =
            Self { slots, results, vars: slots + 1 + results, blocks: 2, first_object, ..Self::default() };
        draft.split();
        draft
    }

    /// A copy of this compact draft, which is that of `id`. It lacks the names, which assembly takes from the original.
    pub fn copy_of(&self, id: FunctionId) -> Self {
        let unnamed = |local: &Local| Local { name: Box::default(), ..*local };
        Self {
            original: self.original.or(Some(id)),
            flags: self.flags,
            signature: self.signature,
            slots: self.slots,
            results: self.results,
            forwards: self.forwards,
            vars: self.vars,
            blocks: self.blocks,
            edges: self.edges.clone(),
            items: self.items.clone(),
            calls: self.calls.clone(),
            objects: self.objects.iter().map(unnamed).collect(),
            first_object: self.first_object,
            accesses: self.accesses.clone(),
            access_steps: self.access_steps.clone(),
            home: self.home,
            ..Self::default()
        }
    }

    pub fn rest(&self) -> VarId {
        VarId(self.slots)
    }

    pub fn result(&self, index: usize) -> VarId {
        VarId(self.slots + 1 + index as u32)
    }

    /// The variables that other functions know.
    pub fn interface(&self) -> u32 {
        self.slots + 1 + self.results
    }

    pub fn var(&mut self) -> VarId {
        self.vars += 1;
        VarId(self.vars - 1)
    }

    pub fn new_block(&mut self) -> u32 {
        self.blocks += 1;
        self.blocks - 1
    }

    pub fn jump(&mut self, to: u32) {
        self.edges.push((self.block, to));
    }

    /// Goes on in a new block, and returns the old one.
    pub fn split(&mut self) -> u32 {
        let next = self.new_block();
        self.jump(next);
        std::mem::replace(&mut self.block, next)
    }

    /// Goes on in a block that nothing reaches.
    pub fn cut(&mut self) {
        self.block = self.new_block();
    }

    pub fn successors(&self) -> Graph {
        Graph::group(self.blocks as usize, self.edges.iter().copied())
    }

    pub fn emit(&mut self, stmt: Stmt) {
        self.emit_in(self.block, stmt);
    }

    pub fn emit_in(&mut self, block: u32, stmt: Stmt) {
        self.items.push(self.item(block, stmt));
    }

    /// `stmt` at the current place, to be added later.
    pub fn item(&self, block: u32, stmt: Stmt) -> Item {
        Item { block, place: self.place, position: self.position, stmt }
    }

    pub fn copy(&mut self, to: VarId, from: Value) {
        if from != Value::NONE {
            self.emit(Stmt::Copy { to, from });
        }
    }

    /// A copy that counts only if the whole program shows that `needs` holds of `node`.
    pub fn copy_if(&mut self, needs: Need, node: Node, to: VarId, from: Value) {
        let copy = self.item(ENTRY, Stmt::Copy { to, from });
        self.integers.undecided.push(Undecided { copy, node, needs });
    }

    pub fn union(&mut self, values: impl IntoIterator<Item = Value>) -> Value {
        let mut values: SmallVec<[Value; 4]> =
            values.into_iter().filter(|&value| value != Value::NONE).collect();
        values.dedup();
        if values.len() <= 1 {
            return values.pop().unwrap_or(Value::NONE);
        }
        let to = self.var();
        values.into_iter().for_each(|from| self.copy(to, from));
        to.into()
    }

    pub fn offset(&mut self, from: Value, step: Step, field: Field) -> Value {
        if from == Value::NONE || step == Step::Shift(0) {
            return from;
        }
        let to = self.var();
        // The value may be used again in other blocks.
        self.emit_in(ENTRY, Stmt::Offset { to, from, step, field });
        to.into()
    }

    pub fn step(&mut self, from: Value, step: Step) -> Value {
        self.offset(from, step, Field::UNNAMED)
    }

    /// `unknown`, from a statement of its own, so that a report can tell where it comes in.
    pub fn unknown(&mut self) -> Value {
        self.step(Value::UNKNOWN, Step::ANYWHERE)
    }

    pub fn load(&mut self, from: Access, is_pointer: bool) -> Value {
        if from.pointer == Value::NONE {
            return Value::NONE;
        }
        let to = self.var();
        self.emit(Stmt::Load { to, from, is_pointer });
        to.into()
    }

    /// A store that only adds.
    pub fn add(&mut self, to: Access, value: Value) {
        if to.pointer != Value::NONE && value != Value::NONE {
            self.emit(Stmt::Store { to, value, kills: false });
        }
    }

    pub fn sight(&mut self, sighting: Sighting) {
        if self.sightings.last() != Some(&sighting) {
            self.sightings.push(sighting);
        }
    }

    pub fn barrier(&mut self, kind: Barrier) {
        self.flags = self.flags | FunctionFlags::RESUMES.when(kind.has(Barrier::RESUME));
        self.emit(Stmt::Barrier(kind));
    }

    pub fn call(&mut self, call: Call) {
        self.emit(Stmt::Call(CallId(self.calls.len() as u32)));
        self.calls.push(call);
    }

    pub fn object(&mut self, flags: ObjectFlags, size: Number, align: u32, name: &[u8]) -> Value {
        self.objects.push(Local { flags, size, align, name: name.into(), place: self.place });
        Value::address(ObjectId(self.first_object + self.objects.len() as u32 - 1))
    }

    /// The index in `objects` of the object that `value` is the address of.
    pub fn local(&self, value: Value) -> Option<usize> {
        Some(value.object()?.0.checked_sub(self.first_object)? as usize)
    }

    /// The load or store of the bitcode that `item` comes from, if it does.
    pub fn access_at(&self, item: &Item) -> Option<&MemoryInstruction> {
        let found = self.accesses.binary_search_by_key(&item.position.index, |access| access.position.index);
        found.ok().map(|found| &self.accesses[found])
    }

    /// Calls `change` on every operand that is read.
    pub fn change_operands(&mut self, mut change: impl FnMut(&mut Value)) {
        self.items.iter_mut().for_each(|item| item.stmt.operands().for_each(&mut change));
        self.accesses.iter_mut().for_each(|access| change(&mut access.pointer));
        for call in &mut self.calls {
            change(&mut call.callee);
            call.arguments.iter_mut().for_each(&mut change);
        }
    }
}

impl Call {
    /// A call that the program does not spell out. The call policy lets it reach anything.
    pub fn synthetic(callee: Value, arguments: impl IntoIterator<Item = Value>) -> Self {
        Self {
            flags: CallFlags::NONE,
            callee,
            instance: None,
            via: Value::NONE,
            arguments: [Value::NONE].into_iter().chain(arguments).collect(),
            numbers: SmallVec::new(),
            structs: Vec::new(),
            results: SmallVec::new(),
            forwards: 0,
            signature: Signature::ANY,
        }
    }
}

/// `width` bytes at `pointer`.
pub(super) fn at(pointer: Value, width: u32) -> Access {
    Access { pointer, offset: 0, width, field: Field::UNNAMED }
}

/// One function's scopes and variables. Their names count from its own `text`.
#[derive(Default)]
pub(super) struct SourceNames {
    pub scopes: Vec<Scope>,
    pub variables: Vec<Variable>,
    pub text: Vec<u8>,
}

impl SourceNames {
    pub fn name(&mut self, name: &[u8]) -> Span {
        self.text.extend_from_slice(name);
        Span::new(self.text.len() - name.len(), self.text.len())
    }
}
