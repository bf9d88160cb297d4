//! Moves drafts and global objects into the flat tables. Each thread fills its own slices.

mod copies;
mod instructions;
mod source;

use bytemuck::Zeroable;
use rayon::prelude::*;

use super::draft::Draft;
use super::draft::FUNCTIONS_PER_TASK;
use super::globals::{Data, Globals};
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::error::Result;
use crate::ir::check_size;
use crate::ir::{
    Block, BlockId, Call, CallId, Function, FunctionId, Header, Object, ObjectId, Place, Position, Span,
    Statement, Stmt, StmtId, Tables, Value,
};

/// Where a function's records start in each table.
#[derive(Clone, Copy, Default)]
struct Starts {
    vars: usize,
    objects: usize,
    blocks: usize,
    predecessors: usize,
    statements: usize,
    calls: usize,
    operands: usize,
}

impl Starts {
    /// An operand of this function's draft, in the numbering of the whole program.
    fn moved(self, first_object: u32, value: Value) -> Value {
        match (value.var(), value.object()) {
            (Some(var), _) => crate::ir::VarId(var.0 + self.vars as u32).into(),
            (_, Some(object)) if object.0 >= first_object => {
                Value::address(ObjectId(object.0 - first_object + self.objects as u32))
            }
            _ => value,
        }
    }
}

pub(super) fn assemble(globals: &Globals<'_>, mut data: Vec<Data>, drafts: Vec<Draft>) -> Result<Tables> {
    zone!("assemble");
    let operands: Vec<usize> = drafts
        .par_iter()
        .map(|draft| draft.calls.iter().map(|call| call.arguments.len() + call.results.len()).sum())
        .collect();
    data.push(copies::objects(globals, &drafts));
    let first_local = globals.count() as usize + drafts.len() - globals.functions.len();
    let mut starts = vec![Starts { objects: first_local, ..Starts::default() }];
    for (draft, operands) in drafts.iter().zip(operands) {
        let at = starts[starts.len() - 1];
        starts.push(Starts {
            vars: at.vars + draft.vars as usize,
            objects: at.objects + draft.objects.len(),
            blocks: at.blocks + draft.blocks as usize,
            predecessors: at.predecessors + draft.edges.len(),
            statements: at.statements + draft.items.len(),
            calls: at.calls + draft.calls.len(),
            operands: at.operands + operands,
        });
    }
    let end = starts[drafts.len()];
    let counts = [
        ("variables", end.vars),
        ("objects", end.objects),
        ("blocks", end.blocks),
        ("statements", end.statements),
    ];
    for (what, count) in counts.into_iter().chain([("edges", end.predecessors), ("arguments", end.operands)])
    {
        check_size(what, count)?;
    }

    let header = Header {
        word: globals.word,
        vars: end.vars as u32,
        instructions: drafts.iter().fold(0, |sum, draft| draft.instructions.saturating_add(sum)),
        has_main: globals.linked.startup.has_program().into(),
    };
    let mut tables = Tables { header: vec![header], ..Tables::default() };
    data.par_extend(
        drafts.par_chunks(CHUNK).enumerate().map(|(chunk, drafts)| locals(chunk * CHUNK, drafts)),
    );
    add_objects(&mut tables, data)?;
    for (function, draft) in drafts.iter().enumerate() {
        tables.objects[copies::object_of(globals, FunctionId::new(function)).index()].place = draft.home;
    }
    source::add(globals, &drafts, &mut tables)?;
    instructions::add(globals, &drafts, &starts, &mut tables)?;
    copies::add(globals, &drafts, &starts, &mut tables);
    add_code(globals, &mut tables, drafts, &starts);
    tables.files = globals.files.iter().map(|file| tables.add_text(file)).collect();
    tables.pools = globals.pools.iter().map(|pool| tables.add_text(pool.name.as_bytes())).collect();
    tables.plugins =
        globals.plugins.names(globals.linked).iter().map(|name| tables.add_text(name.as_bytes())).collect();
    tables.warnings =
        globals.linked.warnings.iter().map(|warning| tables.add_text(warning.as_bytes())).collect();
    tables.unknown_assembly =
        globals.assembly.unknown().iter().map(|name| tables.add_text(name.as_bytes())).collect();
    let unused = globals.assembly.unused_summaries(globals.settings.summaries);
    for warning in unused.iter().map(String::as_str).chain(globals.plugins.warning(globals.linked)) {
        let warning = tables.add_text(warning.as_bytes());
        tables.warnings.push(warning);
    }
    Ok(tables)
}

const CHUNK: usize = 64;
const SPARE_TEXT: usize = 1 << 16;

fn locals(first: usize, drafts: &[Draft]) -> Data {
    let mut data = Data::default();
    for (draft, function) in drafts.iter().zip((first..).map(FunctionId::new)) {
        for local in &draft.objects {
            let object = Object {
                flags: local.flags,
                size: local.bytes(),
                align: local.align,
                function,
                place: local.place,
                ..Object::default()
            };
            data.push(&local.name, object);
        }
    }
    data
}

/// Cuts the first `len` records off `rest`.
fn take<'a, T>(rest: &mut &'a mut [T], len: usize) -> &'a mut [T] {
    rest.split_off_mut(..len).expect("the table was sized for all its parts")
}

/// Zeroed pages cost nothing until the thread that fills them touches them.
fn table<T: Zeroable>(len: usize) -> Vec<T> {
    bytemuck::zeroed_vec(len)
}

fn add_objects(tables: &mut Tables, data: Vec<Data>) -> Result<()> {
    let total = |len: fn(&Data) -> usize| data.iter().map(len).sum::<usize>();
    check_size("addresses in initialisers", total(|data| data.inits.len()))?;
    check_size("8-byte words of names", total(|data| data.text.len()) / 8)?;
    tables.objects = table(total(|data| data.objects.len()));
    tables.inits = table(total(|data| data.inits.len()));
    // With room to spare, the few names that come later do not move all the others.
    tables.text = table(total(|data| data.text.len()) + SPARE_TEXT);
    tables.text.truncate(tables.text.len() - SPARE_TEXT);
    let (mut objects, mut inits, mut text) =
        (&mut tables.objects[..], &mut tables.inits[..], &mut tables.text[..]);
    let (mut first_init, mut first_byte) = (0, 0);
    let share = |data: Data| {
        let slices = (
            take(&mut objects, data.objects.len()),
            take(&mut inits, data.inits.len()),
            take(&mut text, data.text.len()),
        );
        let starts = (first_init, first_byte);
        (first_init, first_byte) =
            (first_init + data.inits.len() as u32, first_byte + data.text.len() as u32);
        (data, slices, starts)
    };
    let shares: Vec<_> = data.into_iter().map(share).collect();
    shares.into_par_iter().with_max_len(4).for_each(
        |(data, (objects, inits, text), (first_init, first_byte))| {
            for (to, object) in objects.iter_mut().zip(data.objects) {
                *to = Object {
                    name: object.name.moved(first_byte),
                    inits: object.inits.moved(first_init),
                    ..object
                };
            }
            inits.copy_from_slice(&data.inits);
            text.copy_from_slice(&data.text);
        },
    );
    Ok(())
}

/// One function's part of each table.
struct Share<'a> {
    function: &'a mut Function,
    blocks: &'a mut [Block],
    predecessors: &'a mut [BlockId],
    statements: &'a mut [Statement],
    places: &'a mut [Place],
    positions: &'a mut [Position],
    calls: &'a mut [Call],
    operands: &'a mut [Value],
}

fn add_code(globals: &Globals<'_>, tables: &mut Tables, drafts: Vec<Draft>, starts: &[Starts]) {
    let (end, has_places) = (starts[drafts.len()], !globals.files.is_empty());
    tables.functions = table(drafts.len());
    tables.blocks = table(end.blocks);
    tables.predecessors = table(end.predecessors);
    tables.statements = table(end.statements);
    tables.places = table(if has_places { end.statements } else { 0 });
    tables.positions = table(end.statements);
    tables.calls = table(end.calls);
    tables.operands = table(end.operands);
    let Tables { functions, blocks, predecessors, statements, places, positions, calls, operands, .. } =
        tables;
    let mut rest = (
        &mut blocks[..],
        &mut predecessors[..],
        &mut statements[..],
        &mut places[..],
        &mut calls[..],
        &mut operands[..],
        &mut positions[..],
    );
    let shares =
        functions.iter_mut().zip(starts.iter().zip(&starts[1..])).map(|(function, (start, end))| Share {
            function,
            blocks: take(&mut rest.0, end.blocks - start.blocks),
            predecessors: take(&mut rest.1, end.predecessors - start.predecessors),
            statements: take(&mut rest.2, end.statements - start.statements),
            places: take(&mut rest.3, if has_places { end.statements - start.statements } else { 0 }),
            positions: take(&mut rest.6, end.statements - start.statements),
            calls: take(&mut rest.4, end.calls - start.calls),
            operands: take(&mut rest.5, end.operands - start.operands),
        });
    let shares: Vec<_> = shares.collect();
    shares
        .into_par_iter()
        .zip(drafts)
        .with_max_len(FUNCTIONS_PER_TASK)
        .enumerate()
        .for_each(|(id, (share, draft))| fill(globals, share, draft, FunctionId::new(id), starts[id]));
}

fn fill(globals: &Globals<'_>, share: Share<'_>, mut draft: Draft, id: FunctionId, at: Starts) {
    let span = |start: usize, len: usize| Span::new(start, start + len);
    *share.function = Function {
        object: copies::object_of(globals, id),
        flags: draft.flags,
        blocks: span(at.blocks, share.blocks.len()),
        statements: span(at.statements, share.statements.len()),
        vars: span(at.vars, draft.vars as usize),
        calls: span(at.calls, share.calls.len()),
        slots: draft.slots,
        results: draft.results,
        forwards: draft.forwards,
        signature: draft.signature,
    };
    let (mut statement, mut edge) = (0, 0);
    for (block, record) in (0..).zip(share.blocks.iter_mut()) {
        let statements = draft.items[statement..].iter().take_while(|item| item.block == block).count();
        let edges = draft.edges[edge..].iter().take_while(|edge| edge.0 == block).count();
        *record = Block {
            function: id,
            statements: span(at.statements + statement, statements),
            predecessors: span(at.predecessors + edge, edges),
        };
        (statement, edge) = (statement + statements, edge + edges);
    }
    share
        .predecessors
        .iter_mut()
        .zip(&draft.edges)
        .for_each(|(to, edge)| *to = BlockId(at.blocks as u32 + edge.1));
    share.places.iter_mut().zip(&draft.items).for_each(|(to, item)| *to = item.place);

    share.positions.iter_mut().zip(&draft.items).for_each(|(to, item)| *to = item.position);

    let moved = |value: Value| at.moved(draft.first_object, value);
    let mut operand = 0;
    for (index, item) in draft.items.iter_mut().enumerate() {
        item.stmt.operands().for_each(|value| *value = moved(*value));
        item.stmt.defined().into_iter().for_each(|var| var.0 += at.vars as u32);
        if let Stmt::Call(id) = &mut item.stmt {
            let call = &draft.calls[id.index()];
            let [arguments, results] = [&call.arguments[..], &call.results].map(|values| {
                share.operands[operand..].iter_mut().zip(values).for_each(|(to, &value)| *to = moved(value));
                operand += values.len();
                span(at.operands + operand - values.len(), values.len())
            });
            let instance = call.instance.map(|function| Value::address(copies::object_of(globals, function)));
            let (statement, callee) =
                (StmtId::new(at.statements + index), instance.unwrap_or(moved(call.callee)));
            let (flags, via, forwards, signature) = (call.flags, call.via, call.forwards, call.signature);
            share.calls[id.index()] =
                Call { statement, flags, callee, via, arguments, results, forwards, signature };
            *id = CallId::new(at.calls + id.index());
        }
        let block = if item.stmt.is_placed() { item.block } else { 0 };
        share.statements[index] = Statement::pack(BlockId(at.blocks as u32 + block), item.stmt);
    }
}
