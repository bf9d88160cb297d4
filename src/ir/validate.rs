//! The invariants that stages rely on when they index tables without checking.

use rayon::prelude::*;

use super::records::*;
use super::statement::{Statement, Stmt};
use super::tables::Program;
use crate::base::ids::Id;

/// Fails with the name of the first table found at fault.
pub(crate) fn validate(program: &Program<'_>) -> Result<(), &'static str> {
    let require = |holds: bool, table| if holds { Ok(()) } else { Err(table) };
    require(program.header.len() == 1 && matches!(program.word(), 1..=16), "header fields")?;
    let counts = [program.objects.len(), program.vars(), program.statements.len(), program.blocks.len()];
    require(counts.iter().all(|&count| count <= MOST_IDS), "sizes")?;
    let names =
        [program.files, program.pools, program.warnings, program.plugins, program.unknown_assembly].concat();
    require(names.iter().all(|&name| name.is_within(program.text.len())), "names")?;
    require(program.places.is_empty() || program.places.len() == program.statements.len(), "places")?;
    require(program.places.par_iter().all(|&place| is_place(program, place)), "places")?;
    require(program.objects.len() > ObjectId::INTEGER.index(), "objects")?;
    require(program.objects.par_iter().all(|object| is_object(program, object)), "objects")?;
    require(
        program.inits.par_iter().all(|init| init.target.index() < program.objects.len()),
        "initialisers",
    )?;

    require(program.has_sound_source(), "types or variables")?;
    require(program.has_sound_fields(), "struct members")?;
    require(program.has_sound_policies(), "call policies")?;
    require(program.has_sound_run(), "results")?;

    let functions = program.functions;
    require(functions.len() >= FunctionId::BUILT_IN, "functions")?;
    require(tiles(functions.iter().map(|function| function.blocks), program.blocks.len()), "blocks")?;
    require(tiles(functions.iter().map(|f| f.statements), program.statements.len()), "statements")?;
    require(tiles(functions.iter().map(|function| function.vars), program.vars()), "variables")?;
    require(tiles(functions.iter().map(|function| function.calls), program.calls.len()), "calls")?;
    require(program.par_function_ids().all(|id| is_function(program, id)), "functions")?;
    require(program.par_function_ids().all(|id| has_sound_statements(program, id)), "statements")?;
    require(program.has_sound_instructions(), "instructions")?;
    require(program.has_sound_copies(), "copies of functions")?;
    require(program.has_sound_routines(), "routines")
}

/// Whether `spans` cover a table in order, without gaps.
fn tiles(mut spans: impl Iterator<Item = Span>, len: usize) -> bool {
    let end = spans.try_fold(0, |at, span| (span.start == at && span.end >= at).then_some(span.end));
    end.is_some_and(|end| end as usize == len)
}

fn is_place(program: &Program<'_>, place: Place) -> bool {
    place.line == 0 || (place.file as usize) < program.files.len()
}

fn is_object(program: &Program<'_>, object: &Object) -> bool {
    object.function.index() < program.functions.len()
        && object.name.is_within(program.text.len())
        && object.inits.is_within(program.inits.len())
        && is_place(program, object.place)
}

fn is_function(program: &Program<'_>, id: FunctionId) -> bool {
    let function = &program[id];
    let mut next = function.statements.start;
    let is_block = |block: &Block| {
        let in_order = std::mem::replace(&mut next, block.statements.end) == block.statements.start;
        in_order
            && block.function == id
            && block.statements.is_within(function.statements.end as usize)
            && block.predecessors.is_within(program.predecessors.len())
            && program.predecessors[block.predecessors.range()]
                .iter()
                .all(|from| function.blocks.range().contains(&from.index()))
    };
    // A function cannot use more variables than it has operands; this bounds what stages allocate.
    let most_vars = (1 << 17) + 3 * function.statements.len() + program.operands.len();
    program.objects.get(function.object.index()).is_some_and(|object| object.as_function() == Some(id))
        && function.slots >= 1
        && u64::from(function.slots) + u64::from(function.results) < function.vars.len() as u64
        && function.vars.len() <= most_vars
        && function.blocks.len() >= 2
        && program.blocks[function.blocks.range()].iter().all(is_block)
        && program.predecessors(function.entry()).is_empty()
}

fn has_sound_statements(program: &Program<'_>, id: FunctionId) -> bool {
    let function = &program[id];
    let is_var = |var: VarId| function.vars.range().contains(&var.index());
    let is_object = |object: ObjectId| object.index() < program.objects.len();
    let is_value = |value: Value| value.var().is_none_or(is_var) && value.object().is_none_or(is_object);
    let are_values = |span: Span| {
        span.is_within(program.operands.len()) && program.operands(span).iter().copied().all(is_value)
    };
    let is_call = |id: CallId| {
        let call = &program[id];
        function.statements.range().contains(&call.statement.index())
            && program.stmt(call.statement) == Stmt::Call(id)
            && is_value(call.callee)
            && is_value(call.via)
            && are_values(call.arguments)
            && are_values(call.results)
    };
    let is_statement = |(at, mut stmt): (StmtId, Stmt)| {
        let record = &program.statements[at.index()];
        let placed = function.blocks.range().contains(&record.block.index())
            && (!stmt.is_placed() || program[record.block].statements.range().contains(&at.index()));
        let particulars = match stmt {
            Stmt::Offset { step, .. } => step.is_valid(),
            Stmt::BlockCopy { length, .. } => length > 0,
            Stmt::Call(call) => {
                function.calls.range().contains(&call.index()) && program[call].statement == at
            }
            Stmt::Summarised(object) | Stmt::Check { stub: object, .. } => is_object(object),
            _ => program.fits_frame(id, stmt),
        };
        placed
            && particulars
            && bytemuck::bytes_of(record) == bytemuck::bytes_of(&Statement::pack(record.block, stmt))
            && stmt.defined().is_none_or(|var| is_var(*var))
            && stmt.operands().all(|value| is_value(*value))
    };
    function.calls.ids().all(is_call) && program.stmts(id).all(is_statement)
}
