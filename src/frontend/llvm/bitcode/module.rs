//! Reading one module: a quick serial pass to find its parts, then the parts in parallel.
//!
//! The records of globals lie directly in the module block, so they cannot be hopped over as a
//! block can. The first pass skips them one by one without decoding, and notes a position every so
//! often, from which a worker can later decode a run of them.

use super::attributes::AttributeLists;
use super::body::{Definition, Functions};
use super::check::Values;
use super::codes::{block, module as code};
use super::container::Source;
use super::debug::DebugInfo;
use super::layout::DataLayout;
use super::stream::{Cursor, Entry, Span, Stream};
use super::{Fault, Result, constants, ensure, globals, narrow, types};
use crate::frontend::llvm::{Debug, Module};

pub(super) fn read<'a>(source: &Source<'a>) -> Result<Module<'a>> {
    let plain = Stream::new(source.bytes);
    let mut cursor = plain.enter(source.span);
    let outline = Outline::scan(&mut cursor)?;
    let stream = match outline.block_info {
        Some(span) => Stream::with_block_info(source.bytes, span)?,
        None => Stream::new(source.bytes),
    };

    let layout = DataLayout::parse(&outline.data_layout)?;
    let (types, attributes) = rayon::join(
        || types::read(&stream, outline.types, &layout),
        || AttributeLists::read(&stream, outline.attribute_groups, outline.attribute_lists),
    );
    let ((types, type_index), attributes) = (types?, attributes?);
    attributes.check_types(&types)?;

    let tables = globals::Tables {
        names: source.names,
        types: &types,
        attributes: &attributes,
        sections: outline.sections.len(),
    };
    // Constants and metadata each begin with a serial pass, which the globals' work fills in around.
    let (constants, (debug, globals)) = rayon::join(
        || constants::read_module(&stream, outline.constants, &types, outline.globals),
        || {
            rayon::join(
                || DebugInfo::read(&stream, &outline.metadata, &outline.bodies, outline.globals),
                || globals::read(&cursor, &outline.global_runs, outline.globals, &tables),
            )
        },
    );
    let ((globals, defined), (constants, lanes, strings), (debug_info, debug)) =
        (globals?, constants?, debug?);
    Values::of_module(&types, &globals, &constants).check_module()?;

    ensure(defined.len() == outline.bodies.len(), "functions and their bodies differ in number")?;
    let definitions = std::iter::zip(defined, outline.bodies)
        .map(|((function, attributes), span)| Definition { function, attributes, span })
        .collect();
    Ok(Module {
        producer: source.producer.clone(),
        source_name: String::from_utf8_lossy(&outline.source_name).into_owned(),
        triple: String::from_utf8_lossy(&outline.triple).into_owned(),
        assembly: String::from_utf8_lossy(&outline.assembly).into_owned(),
        pointer_size: layout.pointer(0).bits / 8,
        types,
        globals,
        constants,
        debug: Debug { sections: outline.sections, ..debug },
        bodies: Box::new(Functions {
            stream,
            definitions,
            type_index,
            attributes,
            lanes,
            strings,
            debug: debug_info,
        }),
    })
}

/// Where the parts of a module are, and its few strings.
#[derive(Default)]
struct Outline {
    triple: Vec<u8>,
    assembly: Vec<u8>,
    data_layout: Vec<u8>,
    source_name: Vec<u8>,
    sections: Vec<Box<[u8]>>,
    globals: usize,
    /// The position of every [`globals::RUN`]th global.
    global_runs: Vec<u64>,
    block_info: Option<Span>,
    types: Option<Span>,
    attribute_groups: Option<Span>,
    attribute_lists: Option<Span>,
    constants: Option<Span>,
    metadata: Vec<Span>,
    /// In the order of the functions' records.
    bodies: Vec<Span>,
}

impl Outline {
    fn scan(cursor: &mut Cursor<'_, '_>) -> Result<Self> {
        let mut outline = Self::default();
        let mut version = 0;
        loop {
            let position = cursor.position();
            match cursor.next()? {
                Entry::Record(code) if globals::is_global(code) => {
                    ensure(outline.constants.is_none(), "a global comes after the constants")?;
                    if outline.globals % globals::RUN == 0 {
                        outline.global_runs.push(position);
                    }
                    outline.globals += 1;
                    cursor.skip()?;
                }
                Entry::Record(code::VERSION) => version = cursor.fields(&mut Vec::new())?.next()?,
                Entry::Record(code::TRIPLE) => outline.triple = cursor.text()?,
                Entry::Record(code::DATA_LAYOUT) => outline.data_layout = cursor.text()?,
                Entry::Record(code::SOURCE_NAME) => outline.source_name = cursor.text()?,
                Entry::Record(code::SECTION_NAME) => outline.sections.push(cursor.text()?.into()),
                Entry::Record(code::ASM) => outline.assembly.extend(cursor.text()?),
                Entry::Record(
                    code::DEPENDENT_LIBRARY
                    | code::GC_NAME
                    | code::COMDAT
                    | code::SYMBOL_TABLE_OFFSET
                    | code::HASH,
                ) => _ = cursor.skip()?,
                Entry::Record(code) => return Err(Fault::Unknown("module record", code)),
                Entry::Block(span) => outline.add_block(span)?,
                Entry::End => break,
            }
        }
        narrow(outline.globals)?;
        // Version 2 has relative operands and a string table.
        if version == 2 { Ok(outline) } else { Err(Fault::Unknown("module version", version)) }
    }

    fn add_block(&mut self, span: Span) -> Result<()> {
        let once = |slot: &mut Option<Span>| ensure(slot.replace(span).is_none(), "a block is repeated");
        match span.id {
            block::INFO => once(&mut self.block_info)?,
            block::TYPES => once(&mut self.types)?,
            block::ATTRIBUTE_GROUPS => once(&mut self.attribute_groups)?,
            block::ATTRIBUTE_LISTS => once(&mut self.attribute_lists)?,
            block::CONSTANTS => once(&mut self.constants)?,
            block::METADATA => self.metadata.push(span),
            block::FUNCTION => self.bodies.push(span),
            // The format promises that other blocks can be ignored.
            _ => {}
        }
        Ok(())
    }
}
