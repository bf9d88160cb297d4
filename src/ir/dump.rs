//! The IR as text.

use super::*;
use crate::base::ids::Id;
use crate::base::text::printable;

/// Names that hold within one function, so that a dump does not move when another function changes.
pub(crate) struct Names<'a> {
    program: Program<'a>,
}

impl<'a> Names<'a> {
    pub(crate) fn new(program: Program<'a>) -> Self {
        Self { program }
    }

    /// `name` for a global, and `function:name.N` for the Nth object of a function.
    pub(crate) fn object(&self, id: ObjectId) -> String {
        let (program, object) = (&self.program, &self.program[id]);
        if let Some(function) = object.as_function() {
            return printable(&self.function(function));
        }
        let is_local = |object: &Object| object.is(ObjectFlags::STACK | ObjectFlags::HEAP);
        if !is_local(object) {
            return printable(&program.name(id));
        }
        let first =
            program.objects.partition_point(|other| !is_local(other) || other.function < object.function);
        let name = match program.name(id) {
            name if name.is_empty() => if object.is(ObjectFlags::HEAP) { "heap" } else { "stack" }.to_owned(),
            name => name,
        };
        printable(&format!("{}:{name}.{}", self.function(object.function), id.index().saturating_sub(first)))
    }

    /// `name'N` for the Nth copy of a function.
    fn function(&self, id: FunctionId) -> String {
        let (name, copies) =
            (self.program.function_name(id), self.program.copies_of(self.program.original(id)));
        match copies.binary_search_by_key(&id, |own| own.copy) {
            Ok(index) => format!("{name}'{}", index + 1),
            Err(_) => name,
        }
    }

    pub(crate) fn block(&self, block: BlockId) -> String {
        format!("b{}", block.0 - self.program[self.program[block].function].blocks.start)
    }

    pub(crate) fn value(&self, function: FunctionId, value: Value) -> String {
        match (value.var(), value.object()) {
            (Some(var), _) => format!("%{}", var.0 - self.program[function].vars.start),
            (_, Some(ObjectId::UNKNOWN)) => "unknown".to_owned(),
            (_, Some(object)) => format!("&{}", self.object(object)),
            _ => "null".to_owned(),
        }
    }

    pub(crate) fn heading(&self, id: FunctionId) -> String {
        let function = &self.program[id];
        let list =
            |slots: std::ops::Range<u32>| slots.map(|slot| format!("%{slot}")).collect::<Vec<_>>().join(", ");
        let mut heading = format!(
            "function {}({}; rest %{})",
            self.object(function.object),
            list(1..function.slots),
            function.slots
        );
        if function.results > 0 {
            heading += &format!(" -> {}", list(function.slots + 1..function.slots + 1 + function.results));
        }
        for slot in (0..32).filter(|slot| function.forwards >> slot & 1 != 0) {
            heading += &if slot == 0 {
                ", returns its call's block %0".to_owned()
            } else {
                format!(", forwards %{slot}")
            };
        }
        heading
    }

    pub(crate) fn statement(&self, at: StmtId) -> String {
        let function = self.program.function_of(at);
        let value = |value: Value| self.value(function, value);
        let values =
            |span| self.program.operands(span).iter().map(|&operand| value(operand)).collect::<Vec<_>>();
        let size = |bytes: u32| if bytes == UNBOUNDED { "?".to_owned() } else { bytes.to_string() };
        let access = |access: Access| match access.offset {
            0 => format!("[{}]:{}", value(access.pointer), size(access.width)),
            offset => format!("[{} {offset:+}]:{}", value(access.pointer), size(access.width)),
        };
        let assign = |kills| if kills { "=" } else { "+=" };
        match self.program.stmt(at) {
            Stmt::Copy { to, from } => format!("{} = {}", value(to.into()), value(from)),
            Stmt::Offset { to, from, step, .. } => {
                format!("{} = {} {}", value(to.into()), value(from), describe(step))
            }
            Stmt::Load { to, from, .. } => format!("{} = {}", value(to.into()), access(from)),
            Stmt::Store { to, value: stored, kills } => {
                format!("{} {} {}", access(to), assign(kills), value(stored))
            }
            Stmt::BlockCopy { to, from, length, kills, .. } => {
                format!("[{}]:{} {} [{}]", value(to), size(length), assign(kills), value(from))
            }
            Stmt::Call(call) => {
                let call = &self.program[call];
                let kinds = [
                    (CallFlags::THREAD, "thread"),
                    (CallFlags::SIGNAL, "signal"),
                    (CallFlags::AT_EXIT, "atexit"),
                ];
                let kind =
                    kinds.into_iter().find(|kind| call.flags.has(kind.0)).map_or("call", |kind| kind.1);
                let (arguments, results) = (values(call.arguments), values(call.results));
                let results = if results.iter().all(|result| result == "null") {
                    String::new()
                } else {
                    results.join(", ") + " = "
                };
                let block = arguments
                    .first()
                    .filter(|block| *block != "null")
                    .map(|block| format!(" with block {block}"))
                    .unwrap_or_default();
                format!(
                    "{results}{kind} {}({}){block}",
                    value(call.callee),
                    arguments.get(1..).unwrap_or_default().join(", ")
                )
            }
            Stmt::Summarised(callee) => format!("summary of {}", self.object(callee)),
            Stmt::Barrier(barrier) => {
                let kinds = [
                    (Barrier::RESUME, " resume"),
                    (Barrier::THREADS, " threads"),
                    (Barrier::SIGNALS, " signals"),
                    (Barrier::AGAIN, " again"),
                ];
                kinds
                    .into_iter()
                    .filter(|kind| barrier.has(kind.0))
                    .fold("barrier".to_owned(), |text, kind| text + kind.1)
            }
            Stmt::Touch { pointer, kind } => {
                let verb = match kind {
                    Touch::Read => "reads",
                    Touch::Write => "writes",
                    Touch::Library => "library touches",
                    Touch::New => "allocates",
                    Touch::Blank => "allocates blank",
                    Touch::Blocks => "allocates blocks",
                    Touch::Null => "finds null in",
                    Touch::Assign => "assigns",
                    Touch::Inspect => "inspects",
                    Touch::Take => "takes",
                };
                format!("{verb} {}", value(pointer))
            }
            Stmt::UsedAs { .. } => unreachable!("only drafts have it"),
            Stmt::Number(to) => format!("{} = number", access(to)),
            Stmt::Line { .. } => format!("line {}", self.program.place(at).line),
            Stmt::Bind(binding) => {
                let variable = &self.program.variables(function)[binding.variable as usize];
                let name = printable(&crate::base::text::decode(self.program.bytes(variable.name)));
                let moved = |by: i64| if by == 0 { String::new() } else { format!("{by:+}") };
                let held = value(binding.value) + &moved(binding.shift.into());
                let how = match binding.kind {
                    Bound::Value => format!("is {held}"),
                    Bound::Memory => format!("is at {held}"),
                    Bound::Home => format!("is always at {held}"),
                    Bound::Also => format!("may also be {held}"),
                    Bound::Removed => "is optimised away".to_owned(),
                    Bound::Read => format!("is read as {held}"),
                };
                format!("`{name}`{} {how}", moved(binding.fragment.into()))
            }
            Stmt::Check { stub, left, right } => {
                format!("{}({}, {})", self.object(stub), value(left), value(right))
            }
        }
    }
}

fn describe(step: Step) -> String {
    match step {
        Step::Shift(bytes) => format!("{bytes:+}"),
        Step::Index { stride, count: UNBOUNDED } => format!("+{stride}*[0..]"),
        Step::Index { stride, count } => format!("+{stride}*[0..{count}]"),
        Step::Stride(stride) => format!("+{stride}*[..]"),
        Step::Clear(bits) => format!("& ~{bits}"),
        Step::Set(bits) => format!("| {bits}"),
        Step::Flip(bits) => format!("^ {bits}"),
    }
}
