use super::referents::Referent;
use super::*;
use crate::base::ids::Id;
use crate::frontend::structs::Structs;
use crate::ir::*;
use croaring::Bitmap;
use std::sync::OnceLock;
pub static NAMES: OnceLock<std::collections::HashMap<u32, String>> = OnceLock::new();
pub fn init(program: &Program<'_>, structs: &Structs, uses: &[Use]) {
    let mut m = std::collections::HashMap::<u32, std::collections::BTreeMap<String, u32>>::new();
    for u in uses {
        if let (Some(v), Some(id)) = (u.pointer.var(), u.id) {
            *m.entry(id.0)
                .or_default()
                .entry(program.function_name(program.function_with(v)))
                .or_default() += 1;
        }
    }
    let _ = structs;
    NAMES
        .set(
            m.into_iter()
                .map(|(k, v)| {
                    (k, v.into_iter().min_by_key(|x| (std::cmp::Reverse(x.1), x.0.len())).unwrap().0)
                })
                .collect(),
        )
        .ok();
}
pub fn set(structs: &Structs, s: &Bitmap) -> String {
    let n = |k: &str, id: crate::frontend::structs::StructId| {
        format!("{k}{}/{}@{}", id.0, structs.size(id), NAMES.get().unwrap().get(&id.0).map_or("", |s| s))
    };
    let v: Vec<_> = Referent::all_in(s)
        .take(6)
        .map(|r| match r {
            Referent::Struct(i) => n("S", i),
            Referent::Storage(i) => n("St", i),
            Referent::Scalar(i) => n("Sc", i),
            r => format!("{r:?}"),
        })
        .collect();
    format!("{}[{}]", s.cardinality(), v.join(" "))
}
pub fn node(program: &Program<'_>, n: u32) -> String {
    let n = n as usize;
    let names = crate::ir::dump::Names::new(*program);
    if n < program.vars() {
        let f = program.function_with(VarId::new(n));
        format!("{}:%{}", program.function_name(f), n as u32 - program[f].vars.start)
    } else if n < program.vars() + program.objects.len() {
        format!("&{}", names.object(ObjectId::new(n - program.vars())))
    } else if n < program.vars() + 2 * program.objects.len() {
        format!("*{}", names.object(ObjectId::new(n - program.vars() - program.objects.len())))
    } else {
        format!("m{n}")
    }
}
pub fn conversion(
    program: &Program<'_>,
    structs: &Structs,
    _flows: &flows::Flows,
    a: u32,
    b: u32,
    from: &Bitmap,
    to: &Bitmap,
) {
    eprintln!(
        "CONV {} -> {}: {} => {}",
        node(program, a),
        node(program, b),
        set(structs, from),
        set(structs, to)
    );
}
pub fn objects(program: &Program<'_>, structs: &Structs, inferred: &[object_types::Made]) {
    let names = crate::ir::dump::Names::new(*program);
    for (o, s) in program.object_ids().zip(inferred) {
        eprintln!("OBJ {} {} {} {}", o.0, names.object(o), program[o].size as i32, set(structs, &s.referents));
    }
}
