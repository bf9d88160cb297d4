//! Which virtual functions a call can reach, by the slot of the vtable that it reads.
//!
//! In the Itanium ABI, a stored pointer into a vtable is an *address point*: it follows an offset and
//! the type's information. So a call through `(*p)[k]` reaches a function whose address is in vtables
//! alone only if it lies `k` bytes after one. That holds however little is known of `p`.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::base::ids::Id;
use crate::ir::{
    Call, CallFlags, CallPolicy, FunctionId, ObjectId, Program, Stmt, StmtId, Value, VirtualSlot,
};

#[derive(Default)]
pub(super) struct Slots {
    /// For each function whose address is only in vtables, its distances from their address points.
    of_function: FxHashMap<FunctionId, SmallVec<[u32; 2]>>,
    of_call: FxHashMap<StmtId, u32>,
}

impl Slots {
    /// `member_slots` are sorted: those that the program's pointers to members name, if they are known.
    pub fn new(program: &Program<'_>, member_slots: Option<&[u32]>) -> Self {
        let objects = || (0..program.objects.len()).into_par_iter().map(ObjectId::new);
        let is_vtable = |object| ["_ZTV", "_ZTC"].iter().any(|kind| is_named(program, object, kind));
        let has_inits = |object: ObjectId| program[object].inits.len() > 0;
        let vtables = objects().filter(|&object| has_inits(object) && is_vtable(object));
        let mut of_function = FxHashMap::<_, SmallVec<[u32; 2]>>::default();
        for (function, slot) in vtables.flat_map_iter(|vtable| entries(program, vtable)).collect::<Vec<_>>() {
            let known = of_function.entry(function).or_default();
            known.extend((!known.contains(&slot)).then_some(slot));
        }
        if of_function.is_empty() {
            return Self::default();
        }
        let others = objects().filter(|&object| has_inits(object) && !is_vtable(object));
        let in_data = others.flat_map_iter(|object| program.inits(object)).map(|init| init.target);
        let in_code = program.par_function_ids().flat_map_iter(|function| addresses(program, function));
        for function in
            in_data.chain(in_code).filter_map(|object| program[object].as_function()).collect::<Vec<_>>()
        {
            of_function.remove(&function);
        }
        let mut of_call: FxHashMap<_, _> =
            program.par_function_ids().flat_map_iter(|function| calls(program, function)).collect();
        if let Some(named) = member_slots {
            let is_named = |slot: &u32| named.binary_search(slot).is_ok();
            for slots in of_function.values_mut().filter(|slots| slots.iter().any(is_named)) {
                slots.push(CallPolicy::MEMBER_SLOTS);
            }
            let member_calls = program.calls.iter().filter(|call| call.flags.has(CallFlags::MEMBER_POINTER));
            of_call.extend(member_calls.map(|call| (call.statement, CallPolicy::MEMBER_SLOTS)));
        }
        Self { of_function, of_call }
    }

    /// The slot that `call` reads, if it has the form of a virtual call.
    pub fn read_by(&self, call: &Call) -> Option<u32> {
        self.of_call.get(&call.statement).copied()
    }

    pub fn is_only_in_vtables(&self, function: FunctionId) -> bool {
        self.of_function.contains_key(&function)
    }

    pub fn into_table(self) -> Vec<VirtualSlot> {
        let rows = |(function, slots): (_, SmallVec<_>)| {
            slots.into_iter().map(move |slot| VirtualSlot { function, slot })
        };
        let mut table: Vec<_> = self.of_function.into_iter().flat_map(rows).collect();
        table.sort_unstable();
        table
    }
}

fn is_named(program: &Program<'_>, object: ObjectId, prefix: &str) -> bool {
    program.bytes(program[object].name).starts_with(prefix.as_bytes())
}

/// The functions in `vtable`, each with every slot that it may be in.
fn entries(program: &Program<'_>, vtable: ObjectId) -> Vec<(FunctionId, u32)> {
    let (word, mut entries) = (program.word(), Vec::new());
    // Without type information, the address point may follow any two words that hold no function.
    let (mut points, mut is_marked, mut gap) = (Vec::new(), false, 0u32);
    for init in program.inits(vtable) {
        if is_named(program, init.target, "_ZTI") {
            (points, is_marked) = (vec![init.offset.saturating_add(word)], true);
        } else if let Some(function) = program[init.target].as_function() {
            if !is_marked {
                let first = gap.saturating_add(2 * word).max(init.offset.saturating_sub(LONGEST_GAP * word));
                points.extend((first..=init.offset).step_by(word as usize));
            }
            entries.extend(points.iter().map(|&point| (function, init.offset.wrapping_sub(point))));
            gap = init.offset.saturating_add(word);
        }
    }
    entries
}

/// No class has more empty slots in a row.
const LONGEST_GAP: u32 = 1 << 12;

/// The objects whose addresses `function` uses, other than to call them.
fn addresses(program: &Program<'_>, function: FunctionId) -> impl Iterator<Item = ObjectId> {
    program.stmts(function).flat_map(|(_, mut stmt)| {
        let operands: SmallVec<[Value; 4]> = match stmt {
            Stmt::Call(call) => program.operands(program[call].arguments).into(),
            _ => stmt.operands().map(|value| *value).collect(),
        };
        operands.into_iter().filter_map(Value::object)
    })
}

/// The calls of `function` that load their callee at a fixed offset from a loaded pointer.
fn calls(program: &Program<'_>, function: FunctionId) -> Vec<(StmtId, u32)> {
    let (mut loads, mut copied) = (FxHashMap::default(), FxHashSet::default());
    for (_, stmt) in program.stmts(function) {
        match stmt {
            Stmt::Load { to, from, .. } if from.width == program.word() => {
                _ = loads.insert(Value::from(to), from)
            }
            Stmt::Copy { to, .. } => _ = copied.insert(Value::from(to)),
            _ => {}
        }
    }
    loads.retain(|to, _| !copied.contains(to));
    let slot = |call: &Call| {
        let entry = loads.get(&call.callee).filter(|entry| loads.contains_key(&entry.pointer))?;
        Some((call.statement, u32::try_from(entry.offset).ok()?))
    };
    program.calls[program[function].calls.range()].iter().filter_map(slot).collect()
}
