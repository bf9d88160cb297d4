//! The library's handles and sets, input from memory, progress and cancellation.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, OnceLock};

use sfs_fast::{
    Alias, Analysis, Answers, AssumptionKind, ErrorKind, Function, Handle, Instruction, InstructionKind,
    LoadOptions, Monitor, Object, Options, Point, Program, Set, Stage, TargetKind,
};

use crate::common::project::Project;
use crate::{NAMESAKES, analysed, line, server};

fn load(project: &Project) -> Program {
    Program::from_bytes([("app.sfs", project.read("app.sfs"))], &LoadOptions::default()).unwrap()
}

fn answers_of(project: &Project) -> Answers {
    load(project).analyze(&Options::default()).unwrap()
}

fn names<'a, T: Handle<'a> + ToString>(set: Set<'a, T>) -> Vec<String> {
    Vec::from_iter(BTreeSet::from_iter(set.iter().map(|own| own.to_string())))
}

fn lines<'a>(set: Set<'a, Instruction<'a>>) -> Vec<u32> {
    Vec::from_iter(BTreeSet::from_iter(set.iter().map(|own| own.location().unwrap().line)))
}

fn on_line<'a>(answers: &'a Answers, label: &str, kind: InstructionKind) -> Instruction<'a> {
    let all = answers.instructions_at(&Point::line("server.c", line(label))).unwrap();
    all.iter().find(|own| own.kind() == kind).unwrap()
}

#[test]
fn static_functions_of_one_name_are_different_handles() {
    let answers = answers_of(&analysed(&NAMESAKES));
    let calls = answers.function("main").unwrap().calls();
    let targets = Vec::from_iter(calls.iter().map(|call| names(call.targets())));
    assert_eq!(targets, [["a.c:handler"], ["b.c:handler"]]);
    assert_eq!(answers.functions_named("handler").unwrap().len(), 2);
    assert!(answers.function("handler").unwrap_err().to_string().contains("a.c:handler, b.c:handler"));
    let second = answers.function("b.c:handler").unwrap();
    assert_eq!((second.name(), second.location().unwrap().to_string()), ("handler".into(), "b.c:1".into()));
    assert_eq!(Vec::from_iter(second.callers().iter().map(|call| call.location().unwrap().line)), [6]);
    assert_eq!(answers.object("b.c:handler").unwrap(), second.as_object());
}

#[test]
fn every_handle_is_found_again_by_its_id() {
    let answers = answers_of(&server());
    let defined = Vec::from_iter(answers.functions().iter().filter(|own| own.is_defined()));
    assert_eq!((defined.len(), defined.iter().filter(|own| own.is_reached()).count()), (6, 5));
    for function in defined {
        assert_eq!(answers.function(&function.id()).unwrap(), function);
        for (instruction, index) in function.instructions().unwrap().iter().zip(0..) {
            assert_eq!((instruction.function(), instruction.index()), (function, index));
            assert_eq!(answers.instruction(&instruction.id()).unwrap(), instruction);
        }
    }
    for object in answers.objects() {
        assert_eq!(answers.object(&format!("#{}", object.id())).unwrap(), object);
    }
    for (call, site) in answers.calls().iter().zip(answers.call_sites()) {
        assert_eq!((call.instruction().map(Instruction::id), names(call.targets())), (site.id, site.targets));
        assert!(call.instruction().unwrap().calls().contains(call));
    }
    let block = answers.object(&format!("heap@server.c:{}", line("buffer"))).unwrap();
    assert_eq!((block.kind(), block.size()), (TargetKind::Heap, Some(64)));
    assert_eq!(block.function(), Some(answers.function("main").unwrap()));
    for wrong in ["main", "main#", "main#9999", "absent#1"] {
        assert_eq!(answers.instruction(wrong).unwrap_err().kind(), ErrorKind::Usage, "{wrong}");
    }
}

#[test]
fn sets_have_their_algebra_and_belong_to_their_answers() {
    let functions: String = (0..600).map(|n| format!("void f{n}(void) {{}}\n")).collect();
    let table = |step| (0..600).step_by(step).map(|n| format!("f{n},")).collect::<String>();
    let (halves, thirds) = (table(2), table(3));
    let source = format!(
        "{functions}void (*halves[])(void) = {{{halves}}}, (*thirds[])(void) = {{{thirds}}};
         int main(int n, char **v) {{ halves[n](); thirds[n](); }}"
    );
    let project = analysed(&[("tables.c", &source)]);
    let (answers, other) = (answers_of(&project), answers_of(&project));
    let lists = Vec::from_iter(answers.calls().iter().map(|call| call.targets()));
    let common = lists[0].intersection(&lists[1]);
    assert_eq!((lists[0].len(), lists[1].iter().len(), common.len()), (300, 200, 100));
    assert_eq!(BTreeSet::from_iter(&lists[0]).len(), 300);
    assert!(common.iter().all(|own| own.name()[1..].parse::<u32>().unwrap() % 6 == 0));
    assert!(
        common.contains(answers.function("f6").unwrap()) && !common.contains(answers.function("f4").unwrap())
    );
    assert!(!common.contains(other.function("f6").unwrap()) && !common.intersects(&other.functions()));
}

#[test]
fn an_object_has_its_readers_writers_and_freers() {
    let program = load(&server());
    for analysis in [Analysis::Sfs, Analysis::Andersen, Analysis::SupaFscs] {
        let answers = program.analyze(&Options::default().analysis(analysis)).unwrap();
        let config = answers.object("config").unwrap();
        assert_eq!(lines(config.writers().unwrap()), ["set", "first", "second", "late"].map(line));
        assert_eq!(lines(config.readers().unwrap()), ["count", "root"].map(line));
        assert_eq!(lines(answers.object("served").unwrap().writers().unwrap()), [line("count")]);
        let [conn, buffer] =
            ["conn", "buffer"].map(|own| answers.object(&format!("heap@server.c:{}", line(own))).unwrap());
        assert_eq!(lines(buffer.freers().unwrap()), [line("free")]);
        assert!(conn.freers().unwrap().is_empty() && config.freers().unwrap().is_empty());
    }
}

#[test]
fn libraries_block_copies_and_unknown_code_count_as_writers() {
    let source = "#include <string.h>
struct big { long n[8]; } from, to; char text[8], other[8]; int kept, counter; void keep(int *), tick(void), count(void);
int main(int n, char **v) {
  to = from;
  strcpy(text, v[0]);
  memset(other, 0, 8);
  keep(&kept);
  tick();
  count();
}
void count(void) { __atomic_fetch_add(&counter, 1, __ATOMIC_SEQ_CST); }";
    let answers = answers_of(&analysed(&[("a.c", source)]));
    let writers = |name| lines(answers.object(name).unwrap().writers().unwrap());
    assert_eq!(["to", "from", "text", "other"].map(writers), [vec![4], vec![], vec![5], vec![6]]);
    assert_eq!(["kept", "counter"].map(writers), [vec![7, 8], vec![11]]);
    let kept = answers.object("kept").unwrap();
    assert!(kept.has_escaped() && answers.function("main").unwrap().may_modify().unwrap().contains(kept));
    let unknown =
        answers.assumptions().unwrap().into_iter().filter(|own| own.kind == AssumptionKind::UnknownCode);
    assert_eq!(
        BTreeSet::from_iter(unknown.filter_map(|own| own.subject)),
        ["keep", "tick"].map(String::from).into()
    );
}

#[test]
fn an_address_flows_into_memory_and_through_calls() {
    let answers = answers_of(&server());
    let conn = answers.object(&format!("heap@server.c:{}", line("conn"))).unwrap();
    let flow = conn.flow().unwrap();
    assert_eq!(names(flow.holders), ["current", "ev"]);
    assert_eq!(lines(flow.carriers), ["unpack", "conn", "publish", "event"].map(line));
    let pointees = answers.pointees(&Point::line("server.c", line("dispatch")), "ev->data").unwrap();
    assert_eq!(Vec::<Object<'_>>::from_iter(pointees), [conn]);
}

#[test]
fn a_load_sees_only_the_stores_that_reach_it() {
    let program = load(&server());
    for (analysis, stores) in
        [(Analysis::Sfs, &["second"][..]), (Analysis::Andersen, &["first", "second", "late"])]
    {
        let answers = program.analyze(&Options::default().analysis(analysis)).unwrap();
        let load = on_line(&answers, "root", InstructionKind::Load);
        assert_eq!(
            lines(load.reaching_stores().unwrap()),
            Vec::from_iter(stores.iter().map(|own| line(own)))
        );
        let [same, other] =
            ["first", "publish"].map(|label| on_line(&answers, label, InstructionKind::Store));
        assert_eq!([same, other].map(|store| load.alias(store).unwrap()), [Alias::Must, Alias::No]);
        assert_eq!(same.reaching_stores().unwrap_err().kind(), ErrorKind::Usage);
    }
}

#[test]
fn one_call_modifies_less_than_its_callee() {
    let source = "int x, *a, *b;
static void set(int **cell, int *value) { *cell = value; }
int main(void) {
  set(&a, &x);
  set(&b, &x);
}";
    let answers = answers_of(&analysed(&[("a.c", source)]));
    let calls = answers.function("main").unwrap().calls();
    let modified = calls.iter().map(|call| names(call.instruction().unwrap().may_modify().unwrap()));
    assert_eq!(Vec::from_iter(modified), [["a"], ["b"]]);
    assert_eq!(names(answers.function("set").unwrap().may_modify().unwrap()), ["a", "b"]);
}

#[test]
fn a_call_path_is_a_shortest_one() {
    let answers = answers_of(&server());
    let function = |name| answers.function(name).unwrap();
    let callers = |from, to| {
        let path = function(from).path_to(function(to)).unwrap();
        path.map(|calls| Vec::from_iter(calls.iter().map(|call| Function::name(call.caller()))))
    };
    assert_eq!(callers("main", "free").unwrap(), ["main", "dispatch", "on_read"]);
    assert_eq!(callers("main", "set_level").unwrap(), ["main"]);
    assert_eq!((callers("on_read", "set_level"), callers("main", "main")), (None, None));
    assert_eq!(function("never_called").path_to(function("main")).unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn bitcode_in_memory_gives_the_statistics_of_the_command() {
    let project = server();
    project.shell("$CLANG -g -c -emit-llvm server.c");
    let options = LoadOptions::default();
    let program = Program::from_bytes([("server.bc", project.read("server.bc"))], &options).unwrap();
    let statistics = program.analyze(&Options::default()).unwrap().statistics().unwrap();
    let report: serde_json::Value =
        serde_json::from_str(&project.shell("$SFS_FAST analyze server.bc --format json")).unwrap();
    assert_eq!(report["sizes"]["instructions"], statistics.instructions);
    assert_eq!(
        (statistics.reached_functions, statistics.indirect_calls, statistics.mean_call_targets),
        (5, 1, 2.0)
    );
    for bytes in [&b""[..], b"int main() {}", &project.read("server.bc")[..100]] {
        let error = Program::from_bytes([("odd", bytes)], &options).err().unwrap();
        assert!(error.kind() == ErrorKind::Input && error.to_string().starts_with("odd"), "{error}");
    }
}

#[test]
fn a_monitor_reports_the_stages_and_cancels_in_any_of_them() {
    let project = server();
    project.shell("$CLANG -g -c -emit-llvm server.c");
    let work =
        || Program::load(&[project.path("server.bc")], &LoadOptions::default())?.analyze(&Options::default());
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    Monitor::with_progress(move |stage| log.lock().unwrap().push(stage)).run(work).unwrap();
    let stages = [Stage::Import, Stage::Prelim, Stage::Prep, Stage::Solve];
    assert_eq!(seen.lock().unwrap()[..4], stages);
    for last in stages {
        let shared = Arc::new(OnceLock::<Monitor>::new());
        let own = shared.clone();
        let cancel = move |stage| own.get().filter(|_| stage == last).into_iter().for_each(Monitor::cancel);
        let stopped = shared.get_or_init(|| Monitor::with_progress(cancel)).run(work);
        assert_eq!(stopped.err().unwrap().kind(), ErrorKind::Cancelled, "{last}");
    }
}

#[test]
fn answers_stay_usable_after_a_cancelled_question() {
    let (answers, monitor) = (answers_of(&server()), Monitor::new());
    let config = answers.object("config").unwrap();
    let stopped = monitor.run(|| {
        monitor.cancel();
        config.writers()
    });
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(config.writers().unwrap().len(), 4);
}
