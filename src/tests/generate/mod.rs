//! Random programs in the compact IR, for holding one solver against another.
//!
//! A seed first picks a [`Mix`] that leaves many features out: a program with all of them lets
//! everything escape, and then all solvers agree on `unknown`. Objects and the functions'
//! signatures come next, and `body` fills in the statements. The programs keep the conventions of
//! import, but need not be free of memory errors: the solvers must agree on any IR.

mod body;
mod draft;
mod types;

use fastrand::Rng;

use self::draft::Draft;
use crate::base::ids::Id;
use crate::ir::*;

const WORD: u32 = 8;

/// The most that a program has of each thing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    functions: usize,
    globals: usize,
    blocks: usize,
    statements_per_block: usize,
    /// Whether some variables start with most of the globals.
    crowds: bool,
}

impl Size {
    pub(crate) const SMALL: Self =
        Self { functions: 5, globals: 6, blocks: 6, statements_per_block: 8, crowds: false };
    /// Sets need bitmaps and hubs, and are held back by the schedule.
    pub(crate) const WIDE: Self =
        Self { functions: 4, globals: 140, blocks: 4, statements_per_block: 6, crowds: true };
    /// There is enough work for cycles to be collapsed, and too much for a dense solver.
    pub(crate) const LARGE: Self =
        Self { functions: 40, globals: 120, blocks: 6, statements_per_block: 10, crowds: true };
}

/// The features that one program may use.
#[derive(Clone, Copy)]
struct Mix {
    fields: bool,
    strides: bool,
    tags: bool,
    block_copies: bool,
    loops: bool,
    recursion: bool,
    indirect_calls: bool,
    wrappers: bool,
    unknown: bool,
    resumes: bool,
    concurrency: bool,
}

struct Generator {
    random: Rng,
    size: Size,
    mix: Mix,
    tables: Tables,
    /// Each function's record, before it has a body.
    plans: Vec<Function>,
    globals: Vec<ObjectId>,
}

const MAIN: usize = FunctionId::BUILT_IN;

/// The same seed and size always give the same program, which is valid.
pub(crate) fn generate(seed: u64, size: Size) -> Tables {
    let mut random = Rng::with_seed(seed);
    let mut percent = |chance| random.u32(..100) < chance;
    let mix = Mix {
        fields: percent(70),
        strides: percent(45),
        tags: percent(20),
        // The naive fixpoint is slow to follow the copies of a large program.
        block_copies: percent(if size.functions > 10 { 15 } else { 50 }),
        loops: percent(70),
        recursion: percent(40),
        indirect_calls: percent(60),
        wrappers: percent(40),
        unknown: percent(35),
        resumes: percent(20),
        concurrency: percent(30),
    };
    let mut generator =
        Generator { random, size, mix, tables: Tables::default(), plans: Vec::new(), globals: Vec::new() };
    generator.tables.header.push(Header { word: WORD, has_main: 1, ..Header::default() });
    generator.object("unknown", ObjectFlags::FIELDLESS, UNBOUNDED);
    generator.object("integer", ObjectFlags::FIELDLESS | ObjectFlags::CONSTANT, 0);
    generator.plan_functions();
    generator.add_globals();
    generator.add_built_in_functions();
    (MAIN..generator.plans.len()).for_each(|function| generator.add_body(FunctionId::new(function)));
    if generator.one_in(2) {
        types::add_types(&mut generator.tables, generator.random.fork());
    }
    assert_eq!(validate(&generator.tables.program()), Ok(()), "seed {seed}");
    generator.tables
}

impl Generator {
    fn one_in(&mut self, cases: u32) -> bool {
        self.random.u32(..cases) == 0
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())]
    }

    fn object(&mut self, kind: &str, flags: ObjectFlags, size: u32) -> ObjectId {
        let id = ObjectId::new(self.tables.objects.len());
        let name = self.tables.add_text(format!("{kind}{}", id.0).as_bytes());
        let align = if flags.has(ObjectFlags::FIELDLESS) { 1 } else { self.pick(&[WORD, WORD, 2 * WORD, 1]) };
        self.tables.objects.push(Object { flags, size, align, name, ..Object::default() });
        id
    }

    /// An object for data, in `function` if it is on the stack or the heap.
    fn data(&mut self, kind: &str, flags: ObjectFlags, function: FunctionId) -> ObjectId {
        let size = self.pick(&[WORD, 2 * WORD, 4 * WORD, 4 * WORD, 32 * WORD, UNBOUNDED]);
        let is_single = !flags.has(ObjectFlags::HEAP) && size != UNBOUNDED && !self.one_in(8);
        let flags =
            flags | ObjectFlags::SINGLE.when(is_single) | ObjectFlags::FIELDLESS.when(self.one_in(12));
        let id = self.object(kind, flags, size);
        self.tables.objects[id.index()].function = function;
        id
    }

    fn plan_functions(&mut self) {
        let functions = MAIN + self.random.usize(self.size.functions.div_ceil(3)..=self.size.functions);
        for id in (0..functions).map(FunctionId::new) {
            let flags = ObjectFlags::FUNCTION
                | ObjectFlags::CONSTANT
                | ObjectFlags::FIELDLESS
                | ObjectFlags::EXPORTED
                    .when(id.index() >= MAIN && (self.random.bool() || id.index() == MAIN));
            let object = self.object("f", flags, UNBOUNDED);
            self.tables.objects[object.index()].function = id;
            let mut plan = Function { object, slots: 1, ..Function::default() };
            if id == FunctionId::UNKNOWN_CODE {
                (plan.results, plan.forwards) = (1, 1);
            } else if id.index() > MAIN {
                (plan.slots, plan.results) = (self.random.u32(1..=4), self.pick(&[0, 1, 1, 1, 2]));
                plan.signature.required.integers = self.random.u16(..plan.slots as u16);
                if self.mix.wrappers && plan.results == 1 {
                    plan.forwards = self.random.u32(..1 << plan.slots);
                }
            }
            self.plans.push(plan);
        }
    }

    fn add_globals(&mut self) {
        for _ in 0..self.random.usize(self.size.globals / 2..=self.size.globals) {
            let rare = 2 * self.size.globals as u32;
            let flags = match self.random.u32(..rare) {
                0 if self.mix.unknown => ObjectFlags::GLOBAL | ObjectFlags::EXTERNAL | ObjectFlags::ESCAPED,
                1 if self.mix.unknown => ObjectFlags::LIBRARY | ObjectFlags::CODE | ObjectFlags::FIELDLESS,
                2 => ObjectFlags::GLOBAL | ObjectFlags::EXPORTED,
                _ => ObjectFlags::GLOBAL | ObjectFlags::CONSTANT.when(self.one_in(6)),
            };
            let global = self.data("g", flags, FunctionId::default());
            self.globals.push(global);
        }
        for global in self.globals.clone() {
            let (object, first) = (self.tables.objects[global.index()], self.tables.inits.len());
            for offset in (0..object.size.min(4 * WORD)).step_by(WORD as usize) {
                if !object.is(ObjectFlags::EXTERNAL) && self.one_in(3) {
                    let addends = [0, 0, 0, 0, 8, 16, if self.mix.strides { Init::ANYWHERE } else { 0 }];
                    let addend = if self.mix.fields { self.pick(&addends) } else { 0 };
                    let target = self.global_or_function();
                    self.tables.inits.push(Init { offset, target, addend, field: Field::UNNAMED });
                }
            }
            self.tables.objects[global.index()].inits = Span::new(first, self.tables.inits.len());
        }
    }

    fn global_or_function(&mut self) -> ObjectId {
        if self.mix.indirect_calls && self.plans.len() > MAIN + 1 && self.one_in(4) {
            self.plans[self.random.usize(MAIN + 1..self.plans.len())].object
        } else {
            self.globals[self.random.usize(..self.globals.len())]
        }
    }

    fn address_of(&self, function: FunctionId) -> Value {
        Value::address(self.plans[function.index()].object)
    }

    /// The two ways to start and unknown code, as import makes them up.
    fn add_built_in_functions(&mut self) {
        for callee in [FunctionId::new(MAIN), FunctionId::UNKNOWN_CODE] {
            let mut start = Draft::new(&self.tables, self.plans[self.tables.functions.len()]);
            start.call(CallFlags::NONE, self.address_of(callee), vec![Value::NONE], Vec::new(), 0);
            start.next_block(vec![0]);
            start.finish(&mut self.tables);
        }
        let mut code = Draft::new(&self.tables, self.plans[FunctionId::UNKNOWN_CODE.index()]);
        let to = Access { pointer: Value::UNKNOWN, offset: 0, width: WORD, field: Field::UNNAMED };
        code.add(Stmt::Barrier(Barrier::RESUME));
        for value in [Value::UNKNOWN, code.record.rest().into(), code.record.slot(0).into()] {
            code.add(Stmt::Store { to, value, kills: false });
        }
        code.add(Stmt::Barrier(Barrier::THREADS | Barrier::SIGNALS));
        code.add(Stmt::Copy { to: code.record.result(0), from: Value::UNKNOWN });
        code.next_block(vec![0]);
        code.finish(&mut self.tables);
    }
}
