//! The tables of a program, owned while import fills them and borrowed while stages read them.

use std::ops::Index;

use rayon::prelude::*;

use super::fields::{FieldRecord, Overlay, TagRecord};
use super::instructions::{Listing, MemoryInstruction, Position, PromotedAccess};
use super::policies::{AddressUses, CallPolicy, VirtualSlot};
use super::records::*;
use super::run::Facts;
use super::source::{Frame, Member, Scope, Type, TypeId, Variable};
use super::statement::{PackedStep, Statement, Stmt};
use crate::base::graph::Graph;
use crate::base::ids::Id;
use crate::base::text;

macro_rules! tables {
    ($($(#[$doc:meta])* $name:ident: $record:ty,)*) => {
        /// Tables under construction.
        #[derive(Default)]
        pub(crate) struct Tables {
            $(pub $name: Vec<$record>,)*
        }

        /// A program, read in place.
        #[derive(Clone, Copy)]
        pub(crate) struct Program<'a> {
            $($(#[$doc])* pub $name: &'a [$record],)*
            /// It is taken to load no plug-in beyond its inputs. That is an option of the analysis, and no table.
            pub is_closed: bool,
        }

        /// The tables' names, in the order of the file.
        pub(super) const NAMES: &[&str] = &[$(stringify!($name)),*];

        impl Tables {
            pub(crate) fn program(&self) -> Program<'_> {
                Program { $($name: &self.$name,)* is_closed: false }
            }
        }

        impl<'a> Program<'a> {
            pub(super) fn sections(&self) -> Vec<&'a [u8]> {
                vec![$(bytemuck::cast_slice(self.$name)),*]
            }

            /// Fails with the name of a table that is not a whole number of records.
            pub(super) fn from_sections(mut sections: impl Iterator<Item = &'a [u8]>) -> Result<Self, &'static str> {
                Ok(Self { $($name: {
                    let bytes = sections.next().ok_or(stringify!($name))?;
                    bytemuck::try_cast_slice(bytes).map_err(|_| stringify!($name))?
                },)* is_closed: false })
            }
        }
    };
}

tables! {
    /// Exactly one.
    header: Header,
    objects: Object,
    inits: Init,
    functions: Function,
    blocks: Block,
    predecessors: BlockId,
    statements: Statement,
    /// One for each statement, or none at all without debug information.
    places: Place,
    calls: Call,
    operands: Value,
    /// The names of source files.
    files: Span,
    /// The names of the pool summaries that were applied.
    pools: Span,
    /// What import left out or had to guess.
    warnings: Span,
    text: u8,
    /// The whole path of each source file.
    paths: Span,
    types: Type,
    members: Member,
    /// One for each function, or none at all.
    frames: Frame,
    scopes: Scope,
    variables: Variable,
    /// The variables that live in global objects, sorted by those.
    statics: Variable,
    /// JSON: what it was imported from, and with which summaries.
    origin: u8,
    /// JSON: the analysis and options of a saved run. Without one, this and all up to `filtered` are empty.
    run: u8,
    /// Where each distinct set begins in `set_bytes`, and where the last ends.
    set_starts: u64,
    set_bytes: u8,
    /// The number of each variable's set by AUX.
    aux_sets: u32,
    /// Likewise by the analysis itself.
    final_sets: u32,
    /// Sorted.
    escaped: ObjectId,
    /// One for each function.
    facts: Facts,
    /// For each call, a span of `targets`.
    call_targets: Span,
    targets: FunctionId,
    /// For each call, how many targets the call policy left out.
    filtered: u32,
    // Format version 1 ends here.
    /// One for each function.
    listings: Listing,
    /// One for each statement.
    positions: Position,
    accesses: MemoryInstruction,
    access_steps: PackedStep,
    promoted_accesses: PromotedAccess,
    /// By [`Field`](super::Field). Without it, no access has a type.
    fields: FieldRecord,
    /// By [`Tag`](super::Tag).
    tags: TagRecord,
    overlays: Overlay,
    /// One for each object, or none at all.
    object_types: super::ObjectType,
    /// By [`Filter`](super::Filter): a span of `filter_bits`, with one bit for each object type. The first admits
    /// all, and has the types that are no guesses.
    filters: Span,
    filter_bits: u64,
    /// For each call, its index in `policies`, or a larger number if it has none. Empty without indirect calls.
    policy_numbers: u32,
    policies: CallPolicy,
    policy_functions: FunctionId,
    /// By function, a number for the structs that its parameters point to, among the functions of its type.
    parameter_classes: u32,
    /// The rows that [`CallPolicy::clashes`] has a span of.
    clash_bits: u64,
    /// One for each function, if there are policies.
    address_uses: AddressUses,
    /// Sorted.
    virtual_slots: VirtualSlot,
    /// For each of `members`, the field that a load of it names.
    member_fields: super::Field,
    /// The names of the plug-ins among the inputs.
    plugins: Span,
    /// The names by which a summary could describe the inline assembly that is not understood.
    unknown_assembly: Span,
    /// Sorted. The copies are the last of the functions.
    copies: super::FunctionCopy,
    /// For each object, the one that it is a copy of, or itself. Empty without copies.
    original_objects: ObjectId,
    /// After `build`: the bitcode that it was imported from, and what its link decided.
    bitcode: u8,
    /// Where each original function's routine begins in `routine_bytes`, and where the last ends.
    routine_starts: u64,
    routine_bytes: u8,
    /// One for each original function, if there are routines.
    conducts: super::Conduct,
    /// Sorted.
    initial_numbers: super::InitialNumber,
}

impl Tables {
    pub(crate) fn add_text(&mut self, text: &[u8]) -> Span {
        self.text.extend_from_slice(text);
        Span::new(self.text.len() - text.len(), self.text.len())
    }
}

macro_rules! index {
    ($($id:ty => $table:ident: $record:ty,)*) => {$(
        impl Index<$id> for Program<'_> {
            type Output = $record;
            #[inline]
            fn index(&self, id: $id) -> &$record {
                &self.$table[id.index()]
            }
        }
    )*};
}

index! {
    ObjectId => objects: Object,
    FunctionId => functions: Function,
    BlockId => blocks: Block,
    CallId => calls: Call,
    TypeId => types: Type,
}

impl<'a> Program<'a> {
    pub(crate) fn word(&self) -> u32 {
        self.header[0].word
    }

    pub(crate) fn vars(&self) -> usize {
        self.header[0].vars as usize
    }

    #[inline]
    pub(crate) fn stmt(&self, id: StmtId) -> Stmt {
        self.statements[id.index()].unpack()
    }

    pub(crate) fn stmts(&self, function: FunctionId) -> impl Iterator<Item = (StmtId, Stmt)> + Clone {
        self[function].statements.ids().map(|id| (id, self.stmt(id)))
    }

    #[inline]
    pub(crate) fn block_of(&self, id: StmtId) -> BlockId {
        self.statements[id.index()].block
    }

    #[inline]
    pub(crate) fn function_of(&self, id: StmtId) -> FunctionId {
        self[self.block_of(id)].function
    }

    pub(crate) fn function_with(&self, var: VarId) -> FunctionId {
        FunctionId::new(self.functions.partition_point(|function| function.vars.end <= var.0))
    }

    /// The control-flow graph of `function`, backwards, with blocks numbered from 0.
    pub(crate) fn backward_graph(&self, function: FunctionId) -> Graph {
        let blocks = self[function].blocks;
        let mut graph = Graph::default();
        blocks
            .ids()
            .for_each(|block| graph.push(self.predecessors(block).iter().map(|from| from.0 - blocks.start)));
        graph
    }

    pub(crate) fn function_ids(&self) -> impl Iterator<Item = FunctionId> + Clone + use<> {
        (0..self.functions.len()).map(FunctionId::new)
    }

    pub(crate) fn par_function_ids(&self) -> impl IndexedParallelIterator<Item = FunctionId> + use<> {
        // Functions differ so much in size that the few large pieces of rayon's default leave a thread idle.
        (0..self.functions.len()).into_par_iter().with_max_len(1024).map(FunctionId::new)
    }

    /// The functions that are no copies.
    pub(crate) fn original_ids(&self) -> impl Iterator<Item = FunctionId> + Clone + use<> {
        self.function_ids().take(self.originals())
    }

    pub(crate) fn par_original_ids(&self) -> impl IndexedParallelIterator<Item = FunctionId> + use<> {
        self.par_function_ids().take(self.originals())
    }

    pub(crate) fn object_ids(&self) -> impl Iterator<Item = ObjectId> + Clone + use<> {
        (0..self.objects.len()).map(ObjectId::new)
    }

    pub(crate) fn predecessors(&self, block: BlockId) -> &'a [BlockId] {
        &self.predecessors[self[block].predecessors.range()]
    }

    pub(crate) fn operands(&self, span: Span) -> &'a [Value] {
        &self.operands[span.range()]
    }

    /// The heap object that `call` offers to an allocator wrapper, if any.
    pub(crate) fn block_given(&self, call: CallId) -> Value {
        self.operands(self[call].arguments).first().copied().unwrap_or(Value::NONE)
    }

    pub(crate) fn inits(&self, object: ObjectId) -> &'a [Init] {
        if self.is_absent(object) { &[] } else { &self.inits[self[object].inits.range()] }
    }

    /// Whether `object` stands for plug-ins that a closed program does not have.
    #[inline]
    pub(crate) fn is_absent(&self, object: ObjectId) -> bool {
        self.is_closed && self[object].is(ObjectFlags::PLUGIN)
    }

    pub(crate) fn place(&self, id: StmtId) -> Place {
        self.places.get(id.index()).copied().unwrap_or_default()
    }

    pub(crate) fn bytes(&self, span: Span) -> &'a [u8] {
        &self.text[span.range()]
    }

    pub(crate) fn name(&self, object: ObjectId) -> String {
        text::decode(self.bytes(self[object].name))
    }

    pub(crate) fn function_name(&self, function: FunctionId) -> String {
        self.name(self[function].object)
    }

    pub(crate) fn file(&self, place: Place) -> Option<String> {
        (place.line != 0).then(|| text::decode(self.bytes(self.files[place.file as usize])))
    }
}
