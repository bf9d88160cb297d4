//! Decoding one function's block: everything around its instructions.
//!
//! The block holds the number of basic blocks, the function's constants and metadata, and then
//! instructions, each followed by its location and by the debug records that stand *before* it.
//! Operands may name later values and blocks, so those are checked when the block ends.
//!
//! [`Functions`] is never written after the module is read, so any number of threads can decode.

use super::attributes::AttributeLists;
use super::check::{NO_SUCH_VALUE, Values};
use super::codes::{block, function as code};
use super::constants::{self, Lanes};
use super::debug::{DebugInfo, Nodes};
use super::metadata::{Metadata, NodeId, Site};
use super::scopes::{self, Sites};
use super::stream::{Entry, Fields, Span, Stream};
use super::types::TypeIndex;
use super::{Result, ensure, narrow, source_types};
use crate::base::ids::Id;
use crate::frontend::llvm::{
    Binding, Bodies, Body, Constant, ConstantKind, Local, LocalKind, Location, Module, ReadError,
    SourceTypes, TypeId, TypeKind, ValueId,
};

/// Stands for an argument that is metadata or a label, until a constant is made for it.
pub(super) const NOT_A_VALUE: ValueId = ValueId(u32::MAX);

/// What decoding needs of a module beyond its view.
pub(super) struct Functions<'a> {
    pub stream: Stream<'a>,
    /// Sorted by function.
    pub definitions: Vec<Definition>,
    pub type_index: TypeIndex,
    pub attributes: AttributeLists,
    pub lanes: Lanes,
    pub strings: constants::Strings,
    pub debug: Option<DebugInfo<'a>>,
}

pub(super) struct Definition {
    pub function: ValueId,
    /// The number of its attribute list.
    pub attributes: u64,
    pub span: Span,
}

impl Bodies for Functions<'_> {
    fn text(&self, module: &Module<'_>, constant: ValueId) -> Option<Vec<u8>> {
        self.strings.text(&self.stream, constant.index().checked_sub(module.globals.len())?)
    }

    fn body(&self, module: &Module<'_>, function: ValueId) -> Result<Body, ReadError> {
        let Ok(index) = self.definitions.binary_search_by_key(&function, |definition| definition.function)
        else {
            return Err(ReadError(format!("value {} is not a function with a body", function.0)));
        };
        Decoder::new(self, module, index as u32).run(&self.definitions[index]).map_err(|fault| {
            let name = String::from_utf8_lossy(module.globals[function.index()].name);
            ReadError(format!("in function `{}`: {}", name.escape_debug(), fault.explain(&module.producer)))
        })
    }

    fn source_types(&self, module: &Module<'_>) -> Result<SourceTypes<'_>, ReadError> {
        let Some(debug) = &self.debug else { return Ok(SourceTypes::default()) };
        source_types::read(self, debug, module).map_err(|fault| fault.explain(&module.producer))
    }
}

pub(super) struct Decoder<'d, 'a> {
    pub functions: &'d Functions<'a>,
    pub module: &'d Module<'d>,
    /// Into [`Functions::definitions`].
    index: u32,
    pub body: Body,
    pub sites: Sites,
    pub lanes: Lanes,
    metadata: Metadata<'a>,
    pub first_local: usize,
    first_constant: usize,
    /// One more than the highest value that an operand names.
    pub values_needed: usize,
    pub declared_blocks: u64,
    /// Whether [`NOT_A_VALUE`] is among the operands.
    pub has_non_values: bool,
    /// Whether the last instruction was a debug intrinsic, which is not in the body.
    pub last_was_dropped: bool,
    /// If so, the index of the binding that it gave, or would have.
    pub first_unlocated: usize,
    last_location: Location,
    last_site: Site,
    last_column: u32,
}

impl<'d, 'a> Decoder<'d, 'a> {
    fn new(functions: &'d Functions<'a>, module: &'d Module<'d>, index: u32) -> Self {
        Self {
            functions,
            module,
            index,
            body: Body::default(),
            sites: Sites::default(),
            lanes: Lanes::default(),
            metadata: Metadata::default(),
            first_local: module.first_local(),
            first_constant: module.first_local(),
            values_needed: 0,
            declared_blocks: 0,
            has_non_values: false,
            last_was_dropped: false,
            first_unlocated: 0,
            last_location: Location::default(),
            last_site: Site::default(),
            last_column: 0,
        }
    }

    #[inline(always)]
    fn run(mut self, definition: &Definition) -> Result<Body> {
        self.start(definition)?;
        let mut cursor = self.functions.stream.enter(definition.span);
        let mut buffer = Vec::with_capacity(64);
        loop {
            match cursor.next()? {
                Entry::Record(code) => self.record(code, cursor.fields(&mut buffer)?)?,
                Entry::Block(span) => self.nested_block(span, &mut buffer)?,
                Entry::End => return self.finish(definition.span),
            }
        }
    }

    fn start(&mut self, definition: &Definition) -> Result<()> {
        let ty = self.module.globals[definition.function.index()].ty;
        let params: &[TypeId] = match &self.module.types[ty].kind {
            TypeKind::Function { params, .. } => params,
            _ => &[],
        };
        // Guesses from typical densities, which spare most functions any regrowth.
        let bits_per_instruction = if self.functions.debug.is_some() { 200 } else { 56 };
        let instructions = ((definition.span.end - definition.span.start) / bits_per_instruction) as usize;
        self.body.instructions.reserve(instructions);
        self.body.operands.reserve(instructions * 2);
        self.body.locals.reserve(params.len() + instructions);
        self.body.blocks.reserve(instructions / 4);
        self.body.edges.reserve(instructions / 2);

        let arguments = (0..).zip(params).map(|(index, &ty)| Local { ty, kind: LocalKind::Argument(index) });
        self.body.locals.extend(arguments);
        self.first_constant += params.len();
        let attributes = self.functions.attributes.get(definition.attributes)?;
        self.body.by_value_params.extend(attributes.by_value(params.len()));
        Ok(())
    }

    #[inline(always)]
    fn record(&mut self, code: u64, mut fields: Fields<'_>) -> Result<()> {
        match code {
            code::DECLARE_BLOCKS => {
                ensure(self.declared_blocks == 0, "the number of blocks is repeated")?;
                self.declared_blocks = narrow(fields.next()?)?.into();
            }
            code::LOCATION => {
                let [line, column, scope, inlined_at] = fields.array()?;
                if let Some(nodes) = self.nodes() {
                    let [scope, inlined_at] = [scope, inlined_at].map(NodeId::optional);
                    self.last_location = nodes.location(scope, line as u32);
                    self.last_site = Site { scope, inlined_at };
                    self.last_column = column as u32;
                    self.locate_last();
                }
            }
            code::LOCATION_AGAIN => self.locate_last(),
            code::DEBUG_VALUE..=code::DEBUG_VALUE_SIMPLE | code::DEBUG_DECLARE_VALUE => {
                self.debug_record(code, fields)?;
            }
            // Bundles tell the optimiser and the code generator about a call; the callee never sees them.
            code::OPERAND_BUNDLE | code::BLOCK_ADDRESS_USERS | code::DEBUG_LABEL => {}
            _ => self.instruction(code, fields)?,
        }
        Ok(())
    }

    #[inline(never)]
    fn nested_block(&mut self, span: Span, buffer: &mut Vec<u64>) -> Result<()> {
        let Functions { stream, debug, .. } = self.functions;
        match (span.id, debug) {
            (block::CONSTANTS, _) => {
                ensure(self.next_value() == self.first_constant, "constants come too late in a function")?;
                (self.body.constants, self.lanes) = constants::read_function(
                    stream.enter(span),
                    &self.module.types,
                    self.first_constant,
                    buffer,
                )?;
                self.values().check_function(&self.body.constants.operands)?;
                let constants = (0..).zip(&self.body.constants.items);
                let local = |(index, &Constant { ty, .. })| Local { ty, kind: LocalKind::Constant(index) };
                self.body.locals.extend(constants.map(local));
            }
            (block::METADATA, Some(debug)) => {
                debug.read_function(&mut self.metadata, stream.enter(span), buffer)?
            }
            (block::METADATA_ATTACHMENTS, Some(debug)) => {
                (self.sites.function, self.body.location) =
                    debug.with(&self.metadata, self.index).definition(stream.enter(span), buffer)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn finish(mut self, span: Span) -> Result<Body> {
        let body = &self.body;
        let closed = body.blocks.last().map(|block| block.instructions.end as usize);
        ensure(closed == Some(body.instructions.len()), "the last block has no terminator")?;
        ensure(body.blocks.len() as u64 == self.declared_blocks, "the number of blocks is wrong")?;
        ensure(self.values_needed <= self.next_value(), NO_SUCH_VALUE)?;
        // Offsets into these were narrowed unchecked, so one check here covers them all.
        for len in [body.instructions.len(), body.operands.len(), body.edges.len(), self.next_value() + 1] {
            narrow(len)?;
        }
        let is_placed = |binding: &Binding| (binding.before as usize) < body.instructions.len();
        ensure(body.bindings.last().is_none_or(is_placed), "a debug intrinsic ends the function")?;
        if self.has_non_values {
            self.replace_non_values();
        }
        if let Some(debug) = &self.functions.debug {
            let nodes = debug.with(&self.metadata, self.index);
            scopes::build(&mut self.body, &self.sites, nodes, &debug.statics, span.end - span.start);
        }
        Ok(self.body)
    }

    /// Lets an undefined constant stand for metadata arguments, so that the others keep their places.
    fn replace_non_values(&mut self) {
        let (id, ty) = (ValueId::new(self.next_value()), self.functions.type_index.metadata);
        let body = &mut self.body;
        body.locals.push(Local { ty, kind: LocalKind::Constant(body.constants.items.len() as u32) });
        body.constants.items.push(Constant { ty, kind: ConstantKind::Undefined });
        body.operands.iter_mut().filter(|operand| **operand == NOT_A_VALUE).for_each(|operand| *operand = id);
    }

    #[inline]
    fn locate_last(&mut self) {
        if self.last_was_dropped {
            if let Some(inlined_at) = self.sites.bindings.get_mut(self.first_unlocated) {
                *inlined_at = self.last_site.inlined_at;
            }
        } else if let Some(last) = self.body.instructions.last_mut() {
            last.location = self.last_location;
            self.sites.instructions.push((
                self.body.instructions.len() as u32 - 1,
                self.last_site,
                self.last_column,
            ));
        }
    }

    #[inline]
    pub(super) fn nodes(&self) -> Option<Nodes<'_, 'a>> {
        self.functions.debug.as_ref().map(|debug| debug.with(&self.metadata, self.index))
    }

    #[inline]
    pub(super) fn values(&self) -> Values<'_> {
        Values::of_function(self.module, &self.body.constants, self.first_constant)
    }

    #[inline(always)]
    pub(super) fn next_value(&self) -> usize {
        self.first_local + self.body.locals.len()
    }

    /// Operands count back from the next value, and wrap around in 32 bits to name a later one.
    #[inline(always)]
    pub(super) fn absolute(&self, relative: u64) -> u32 {
        (self.next_value() as u32).wrapping_sub(relative as u32)
    }
}
