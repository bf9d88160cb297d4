//! `points-to`, `alias`, `why` and `callgraph`: the same questions of bitcode and of a saved run.

mod common;

use common::process::{finish, output_of};
use common::project::{Project, says};
use serde_json::{Value, json};

const LIST: (&str, &str) = ("list.c", include_str!("data/queries/list.c"));
const SHAPES: (&str, &str) = ("shapes.cpp", include_str!("data/queries/shapes.cpp"));
const CONTEXTS: (&str, &str) = ("contexts.c", include_str!("data/queries/contexts.c"));
const RETURNS: (&str, &str) = ("returns.c", include_str!("data/queries/returns.c"));
const UNROLLED: (&str, &str) = ("unrolled.c", include_str!("data/queries/unrolled.c"));
const STORAGE: (&str, &str) = ("storage.c", include_str!("data/queries/storage.c"));
const ARRAYS: (&str, &str) = ("arrays.c", include_str!("data/queries/arrays.c"));
const NAMES: (&str, &str) = ("names.cpp", include_str!("data/queries/names.cpp"));

struct Subject {
    project: Project,
    source: (&'static str, &'static str),
}

impl Subject {
    fn new(source: (&'static str, &'static str), flags: &str) -> Self {
        let (project, name) = (Project::new(), source.0);
        project.write(format!("src/{name}"), source.1);
        project.shell(&format!(
            "$CLANG -w {flags} -c -emit-llvm src/{name} -o app.bc; $SFS_FAST analyze app.bc -o app.sfs"
        ));
        Self { project, source }
    }

    fn line(&self, label: &str) -> usize {
        1 + self.source.1.lines().position(|line| line.ends_with(&format!("// {label}"))).unwrap()
    }

    /// `@label` stands for `--at` and that line.
    fn command(&self, input: &str, question: &str) -> std::process::Command {
        let at = |label| format!("--at={}:{}", self.source.0, self.line(label));
        let mut command = self.project.sfs_fast(&[]);
        command
            .args(question.split(' ').map(|word| word.strip_prefix('@').map_or(word.to_owned(), at)))
            .arg(input);
        command
    }

    #[track_caller]
    fn ask(&self, question: &str) -> Value {
        let [direct, saved] = ["app.bc", "app.sfs"]
            .map(|input| output_of(self.command(input, question).arg("--format=json")).unwrap());
        assert_eq!(direct, saved, "{question}");
        serde_json::from_str(&direct).unwrap()
    }

    #[track_caller]
    fn targets(&self, question: &str) -> Vec<Value> {
        each(&self.ask(&format!("points-to {question}"))["pointers"][0]["targets"], "name")
    }

    #[track_caller]
    fn refuses(&self, question: &str, words: &[&str]) {
        for input in ["app.bc", "app.sfs"] {
            says(&mut self.command(input, question), 2, words);
        }
    }
}

fn each(list: &Value, key: &str) -> Vec<Value> {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

fn at_both_levels(source: (&'static str, &'static str)) -> [Subject; 2] {
    ["-g -O0", "-g -O2"].map(|flags| Subject::new(source, flags))
}

#[test]
fn variables_and_paths_have_their_sets_at_any_line() {
    for list in at_both_levels(LIST) {
        assert_eq!(list.targets("@before --var p"), ["x"]);
        assert_eq!(list.targets("@after --var p"), ["y"]);
        assert_eq!(list.targets("@after --var current"), ["y"]);
        assert_eq!(list.targets("@look --var current"), ["x"]);
        assert_eq!(list.targets("@after --var s.value"), ["x"]);
        assert_eq!(
            list.targets("@look --var list->next"),
            [format!("heap@list.c:{}", list.line("allocate"))]
        );
        assert_eq!(list.targets("@look --var (*list).value"), ["x"]);
        assert_eq!(list.targets("@look --var slot"), ["config.handlers[]"]);
        assert!(list.targets("@look --var config.handlers[0]").is_empty());
        assert_eq!(list.targets("@after --var current --analysis andersen"), ["x", "y"]);
        let all = each(&list.ask("points-to @look")["pointers"], "name");
        assert_eq!(all, ["list", "slot", "config.handlers[]", "current", "hook"]);
    }
}

#[test]
fn alias_has_three_answers() {
    for list in at_both_levels(LIST) {
        assert_eq!(list.ask("alias @after --var p --var s.value")["answer"], "no");
        assert_eq!(list.ask("alias @after --var p --var &y")["answer"], "must");
        let may = list.ask("alias @after --var s.next --var s.next");
        assert_eq!((&may["answer"], &may["shared"][0]["kind"]), (&json!("may"), &json!("heap")));
    }
}

#[test]
fn why_can_explain_the_pointers_of_its_loads_and_stores() {
    let list = Subject::new(LIST, "-g -O0");
    let question = "why @after --var s.value --target x";
    let mut why = list.ask(&format!("{question} --pointers"));
    let chains = why["steps"][2].as_object_mut().unwrap().remove("pointers").unwrap();
    assert_eq!(why, list.ask(question));
    assert_eq!(each(&chains[0], "kind"), ["passes", "goes-through"]);
    assert_eq!(each(&chains[0], "line"), [list.line("pass"), list.line("store")]);
    let text = output_of(&mut list.command("app.sfs", &format!("{question} --pointers"))).unwrap();
    assert!(
        text.contains(&format!("|   src/list.c:{}: keep: reaches `s` through it", list.line("store"))),
        "{text}"
    );

    let source = "void f(void) {}
struct box { void (*call)(void); } first = {f}, second;
void copy(struct box *to, struct box *from) { *to = *from; }
void run(struct box *box) {
    box->call(); // call
}
int main(void) { copy(&second, &first); run(&second); }";
    let why = Subject::new(("box.c", source), "-g -O0").ask("why @call --target f --pointers");
    let ends = |step: &Value| {
        let chains = step["pointers"].as_array().into_iter().flatten();
        Vec::from_iter(chains.map(|chain| each(chain, "action").pop().unwrap()))
    };
    let ends = Vec::from_iter(why["steps"].as_array().unwrap().iter().flat_map(ends));
    assert_eq!(ends, ["first", "second", "second"].map(|name| format!("reaches `{name}` through it")));
}

#[test]
fn why_gives_the_chain_or_the_store_that_ended_it() {
    let [plain, optimised] = at_both_levels(LIST);
    for (list, labels) in
        [(&plain, &["take", "pass", "store", "after"][..]), (&optimised, &["pass", "store", "after"])]
    {
        let why = list.ask("why @after --var s.value --target x");
        assert_eq!(
            each(&why["steps"], "line"),
            labels.iter().map(|label| list.line(label)).collect::<Vec<_>>()
        );
        assert_eq!(why["steps"][labels.len() - 2]["source"], "node->value = value; // store");
        assert_eq!(list.ask("why @call --target second")["steps"][0]["line"], list.line("rehook"));
        let lost = list.ask("why @call --target first");
        assert_eq!(each(&why["steps"], "kind")[labels.len() - 3..], ["passes", "stores", "holds"]);
        assert_eq!(lost["overwritten"]["kind"], "overwrites");
        assert_eq!(
            (&lost["is_target"], &lost["overwritten"]["line"]),
            (&json!(false), &json!(list.line("rehook")))
        );
        assert_eq!(
            list.ask("why @after --var current --target x")["overwritten"]["line"],
            list.line("overwrite")
        );
        assert_eq!(list.ask("why @after --var s.next --target y")["overwritten"], Value::Null);
    }
    assert_eq!(plain.ask("why @after --var p --target x")["overwritten"]["line"], plain.line("reassign"));
}

#[test]
fn cxx_has_its_own_names() {
    for shapes in at_both_levels(SHAPES) {
        assert_eq!(shapes.targets("@method --var colour"), ["art::ink"]);
        assert_eq!(shapes.targets("@call --var shape.colour"), ["art::ink"]);
        assert_eq!(
            shapes.ask("why @call --target art::Circle::draw")["target"]["name"],
            "art::Circle::draw()"
        );
        assert_eq!(
            each(&shapes.ask("callgraph --to art::Circle::draw")["sites"], "line"),
            [shapes.line("call")]
        );
    }
}

#[test]
fn a_result_has_forwarded_parameters_and_blocks() {
    for subject in at_both_levels(RETURNS) {
        let block = format!("heap@returns.c:{}", subject.line("allocate"));
        for analysis in ["sfs", "andersen", "supa-fscs"] {
            let result =
                |name| subject.targets(&format!("--function {name} --var return --analysis {analysis}"));
            assert_eq!(result("same"), ["x"]);
            assert_eq!(result("either"), ["x", "y"]);
            assert_eq!(result("checked"), [block.as_str()]);
            assert_eq!(result("outer"), [block.as_str()]);
        }
        assert_ne!(subject.ask("why --function same --var return --target x")["steps"], json!([]));
        subject.refuses("points-to --function nothing --var return", &["`return` has no value"]);
    }
}

#[test]
fn a_line_covers_every_copy_in_an_unrolled_loop() {
    for subject in at_both_levels(UNROLLED) {
        for label in ["plain", "guarded", "inlined", "unlike"] {
            assert_eq!(subject.targets(&format!("@{label} --var p")), ["a", "b"], "{label}");
        }
        assert_eq!(subject.targets("@memory --var cursor"), ["a", "b"]);
        assert_eq!(subject.targets("@once --var p"), ["a"]);
        assert_eq!(subject.targets("@macro --var cursor"), ["a"]);
    }
}

#[test]
fn a_static_belongs_to_its_block() {
    let subject = Subject::new(STORAGE, "-g");
    for (label, target) in [("outside", "a"), ("first", "b"), ("second", "c"), ("inner", "b"), ("after", "a")]
    {
        assert_eq!(subject.targets(&format!("@{label} --var p")), [target], "{label}");
    }
    assert_eq!(subject.targets("@after --var whole"), ["c"]);
}

#[test]
fn a_row_of_unknown_length_is_some_number_of_elements() {
    for subject in at_both_levels(STORAGE) {
        assert!(subject.targets("@rows --var rows[1][0]").contains(&json!("b")));
        assert_eq!(subject.targets("@rows --var rows[0][0]"), ["a"]);
        assert_eq!(
            subject.ask("points-to @rows --var &rows[1][0]")["pointers"][0]["targets"][0]["stride"],
            8
        );
    }
}

#[test]
fn an_array_is_its_address_and_any_variable_in_memory_has_one() {
    let [plain, optimised] = at_both_levels(ARRAYS);
    for subject in [&plain, &optimised] {
        let cases = [
            ("text", "text"),
            ("&text", "text"),
            ("&text[5]", "text[5]"),
            ("grid", "grid"),
            ("grid[1]", "grid[1]"),
            ("varying", "varying"),
            ("table", "table"),
            ("&record", "record"),
            ("record.name", "record.name"),
            ("link->more", "record.more"),
            ("&scalar", "scalar"),
            ("kept", "kept"),
            ("banner", "banner"),
        ];
        let question: String = cases.iter().map(|case| format!(" --var {}", case.0)).collect();
        for analysis in ["sfs", "supa-fscs"] {
            let pointers = subject.ask(&format!("points-to @all{question} --analysis {analysis}"));
            let found = each(&pointers["pointers"], "targets").into_iter().map(|own| each(&own, "name"));
            assert_eq!(Vec::from_iter(found), cases.map(|case| [case.1]));
        }
        assert_eq!(subject.ask("alias @all --var record.name --var link->name")["answer"], "must");
        assert_eq!(subject.ask("why @all --var text --target text")["is_target"], true);
    }
    // A struct that is returned lives in the caller's memory.
    assert_eq!(plain.targets("@made --var &made"), ["result"]);
    assert_eq!(plain.targets("@copy --var copy.name"), ["copy.name"]);
    plain.refuses("points-to @all --var &untaken", &["never takes it"]);
    plain.refuses("points-to @all --var text[0]", &["not a pointer"]);
    optimised.refuses("points-to @all --var &untaken", &["optimised away"]);
}

#[test]
fn absurd_names_and_expressions_are_refused_briefly() {
    use sfs_fast::{ErrorKind, LoadOptions, Options, Point, Program};
    let list = Subject::new(LIST, "-g");
    let program = Program::load(&[list.project.path("app.bc")], &LoadOptions::default()).unwrap();
    let (answers, at) = (program.analyze(&Options::default()).unwrap(), Point::function("look"));
    for (length, is_absurd) in [(1_000_000, true), (10_000, false)] {
        let name = &"a".repeat(length);
        for error in [
            answers.points_to(&at, name).unwrap_err(),
            answers.points_to(&at, &format!("list->{name}")).unwrap_err(),
            answers.points_to(&at, &format!("{name} + 1")).unwrap_err(),
            answers.alias(&at, "list", name).unwrap_err(),
            answers.pointers(&Point::function(name)).unwrap_err(),
            answers.pointers(&Point::line(name, 1)).unwrap_err(),
            answers.why(&at, "list", name).unwrap_err(),
            answers.callers(name).unwrap_err(),
            answers.may_modify(name).unwrap_err(),
            answers.writers(name).unwrap_err(),
            program.analyze(&Options::default().entry(name)).err().unwrap(),
        ] {
            let message = error.to_string();
            assert!(error.kind() == ErrorKind::Usage && message.len() < 600, "{message}");
            assert_eq!(message.contains("the limit is 16384"), is_absurd, "{message}");
        }
    }
    let path = |steps| format!("list{}", "->next".repeat(steps));
    assert!(answers.points_to(&at, &path(100)).is_ok());
    for deep in [path(101), "*".repeat(5000) + "list", "(".repeat(500) + "list" + &")".repeat(500)] {
        // The input does not exist, so these are refused before it is read.
        let message =
            says(&mut list.command("none.bc", &format!("points-to @look --var {deep}")), 2, &["too deep"]);
        assert!(message.len() < 600, "{message}");
    }
}

#[test]
fn a_programs_own_alias_stub_keeps_its_body_except_under_check() {
    const SOURCE: &str = "int x, y, *g = &x;
        void NOALIAS(void *p, void *q) { g = q; }
        int main(void) {
            NOALIAS(&x, &y);
            NOALIAS(g, &y); // second
        }";
    let subject = Subject::new(("own.c", SOURCE), "-g");
    assert_eq!(subject.targets("@second --var g"), ["y"]);
    assert_eq!(each(&subject.ask("callgraph")["sites"], "targets"), [json!(["NOALIAS"]), json!(["NOALIAS"])]);
    assert!(subject.project.shell("$SFS_FAST check app.bc").ends_with("2 checks, 0 failed\n"));
    says(&mut subject.command("app.sfs", "check"), 1, &["keeps the body of NOALIAS", "give the bitcode"]);
}

#[test]
fn a_literal_is_named_by_its_line() {
    for subject in at_both_levels(STORAGE) {
        let name = format!("string@storage.c:{}", subject.line("literal"));
        assert_eq!(subject.targets("@rows --var text"), [name]);
    }
}

#[test]
fn a_structured_binding_may_be_a_reference() {
    let subject = Subject::new(NAMES, "-g -std=c++17");
    assert_eq!(subject.targets("@bound --var left"), ["a"]);
    assert_eq!(subject.targets("@bound --var right"), ["b"]);
}

#[test]
fn a_lambda_sees_the_object_that_it_captures() {
    let subject = Subject::new(NAMES, "-g -std=c++17");
    for question in ["@pointer --var m", "@pointer --var this->m", "@copy --var m", "@copy --var this->m"] {
        assert_eq!(subject.targets(question), ["a"], "{question}");
    }
    assert_eq!(subject.targets("@pointer --var this"), ["holder"]);
    assert_eq!(subject.targets("@pointer --var own"), ["b"]);
    assert_eq!(subject.targets("@pointer --var ::m"), ["c"]);
}

#[test]
fn a_global_is_looked_up_from_the_innermost_namespace() {
    for subject in ["-O0", "-O2"].map(|level| Subject::new(NAMES, &format!("-g -std=c++17 {level}"))) {
        assert_eq!(subject.targets("@spaced --var g"), ["b"]);
        assert_eq!(subject.targets("@spaced --var ::g"), ["a"]);
        assert_eq!(subject.targets("@spaced --var deep::g"), ["c"]);
        assert_eq!(subject.targets("@bound --var g"), ["a"]);
        assert_eq!(subject.targets("@bound --var space::g"), ["b"]);
        assert_eq!(subject.targets("@bound --var ::space::deep::g"), ["c"]);
        subject.refuses("points-to @derived --var g", &["ambiguous", "as `Base::g`"]);
        let all = each(&subject.ask("points-to @spaced")["pointers"], "name");
        assert_eq!(all, ["::g", "Base::g", "m", "space::deep::g", "space::g"]);
    }
}

#[test]
fn a_virtual_table_is_no_variable() {
    let project = Project::new();
    project.write("a.cpp", "struct S { virtual void f() {} };\nint main() { S *s = new S;\ns->f(); }\n");
    // Clang 22 describes each table as a variable of this name. Older versions need it written out.
    project.write("b.cpp", "void *_vtable$ asm(\"_ZTV1T\");\n");
    project.shell("$CLANG -w -g -c -emit-llvm a.cpp b.cpp");
    let why = project.shell("$SFS_FAST why a.bc --at a.cpp:3 --target S::f");
    assert!(why.contains("vtable for S"), "{why}");
    let question = ["points-to", "a.bc", "b.bc", "--at=a.cpp:3", "--var=_vtable$"];
    says(&mut project.sfs_fast(&question), 2, &["no variable"]);
}

#[test]
fn the_call_graph_narrows_and_ignores_debug_information() {
    let (list, bare) = (Subject::new(LIST, "-g"), Subject::new(LIST, "-g0"));
    assert_eq!(each(&list.ask("callgraph --from main --indirect")["sites"], "targets"), [json!(["second"])]);
    assert_eq!(each(&list.ask("callgraph --to keep")["sites"], "caller"), ["main"]);
    assert_eq!(
        each(&list.ask("callgraph")["sites"], "targets"),
        each(&bare.ask("callgraph")["sites"], "targets")
    );
    list.refuses("callgraph --from mian", &["no function `mian`", "main"]);
}

#[test]
fn on_demand_paths_have_the_sets_of_sfs() {
    for list in at_both_levels(LIST) {
        for question in ["@after --var current", "@after --var s.value", "@look --var list->next"] {
            for analysis in ["supa-fs", "supa-fscs"] {
                let asked = list.targets(&format!("{question} --analysis {analysis}"));
                assert_eq!(asked, list.targets(question), "{question} by {analysis}");
            }
        }
    }
}

#[test]
fn contexts_sharpen_every_question_and_each_answer_names_its_stage() {
    let subject = Subject::new(CONTEXTS, "-g");
    for (options, stage) in [("supa-fscs", "fscs"), ("supa-fs", "fs"), ("supa-fscs --budget 1", "aux")] {
        let ask = |question: &str| subject.ask(&format!("{question} --no-contexts --analysis {options}"));
        let (pointer, alias, calls) =
            (ask("points-to @end --var p"), ask("alias @end --var p --var q"), ask("callgraph --indirect"));
        let (pointer, site, is_sharp) = (&pointer["pointers"][0], &calls["sites"][0], stage == "fscs");
        assert_eq!(each(&pointer["targets"], "name") == ["x"], is_sharp, "{options}");
        assert_eq!(alias["answer"] == "no", is_sharp, "{options}");
        assert_eq!(site["targets"], if is_sharp { json!(["first"]) } else { json!(["first", "second"]) });
        assert_eq!([&pointer["stage"], &alias["stage"], &site["stage"]], [stage; 3]);
        assert_eq!(calls["stages"][stage], 1);
    }
}

#[test]
fn the_library_asks_on_demand() {
    use sfs_fast::{Analysis, DemandStage, LoadOptions, Options, Point, Program};
    let subject = Subject::new(CONTEXTS, "-g");
    let program =
        Program::load(&[subject.project.path("app.bc")], &LoadOptions::default().contexts(false)).unwrap();
    let end = Point::line("contexts.c", subject.line("end") as u32);
    for (budget, stage, targets) in [(None, DemandStage::Fscs, 1), (Some(1), DemandStage::Aux, 4)] {
        let options = Options::default().analysis(Analysis::SupaFscs).budget(budget);
        let pointer = program.analyze(&options).unwrap().points_to(&end, "p").unwrap();
        assert_eq!((pointer.stage, pointer.targets.len()), (Some(stage), targets));
    }
}

#[test]
fn a_saved_run_of_any_analysis_answers_as_the_bitcode_does() {
    let list = Subject::new(LIST, "-g");
    for options in ["--refine", "--aux=steensgaard", "--analysis=steensgaard", "--analysis=supa-fscs"] {
        list.project.shell(&format!("$SFS_FAST analyze app.bc {options} -o app.sfs"));
        for question in ["points-to @after", "points-to @look --var list->next", "callgraph --format=json"] {
            let direct = output_of(list.command("app.bc", question).arg(options)).unwrap();
            let (_, saved, warnings) = finish(&mut list.command("app.sfs", question)).unwrap();
            assert_eq!(saved, direct, "{question} {options}");
            assert!(!warnings.contains("again"), "{warnings}");
        }
    }
}

#[test]
fn mistakes_are_explained() {
    let [list, optimised] = at_both_levels(LIST);
    list.refuses("points-to @look --var lst", &["no variable `lst`", "in scope: list, slot"]);
    list.refuses(
        "points-to @blank",
        &["has no code", &format!("{} and {}", list.line("before"), list.line("blank") + 1)],
    );
    list.refuses("points-to --at lost.c:3", &["no file `lost.c`", "list.c"]);
    list.refuses("points-to @after --var s", &["not a pointer", "s.value, s.next"]);
    list.refuses("points-to @after --var s.prev", &["no member `prev`", "value, next"]);
    list.refuses("points-to @after --var s->next", &["write `.next`"]);
    list.refuses("points-to @after --var p+1", &["cannot read"]);
    list.refuses("alias @after --var p", &["--var twice"]);
    list.refuses("why @after --var p --target nowhere", &["nothing called `nowhere`"]);
    list.refuses("why @after --target x", &["no call through a pointer"]);
    optimised.refuses("points-to @after --var gone", &["`gone` was optimised away"]);
    says(&mut list.command("app.bc", "points-to @after --entry first"), 0, &["no entry reaches"]);

    let bare = Subject::new(LIST, "-g0");
    bare.refuses("points-to @after", &["-g", "--function"]);
    assert_eq!(bare.targets("--function keep --var %2"), ["x"]);
    assert_eq!(bare.targets("--function look --var current"), ["x"]);
}

#[test]
fn only_a_function_that_cuts_up_a_block_is_offered_as_a_pool() {
    let project = Project::new();
    project.write("pools.c", include_str!("data/queries/pools.c"));
    let report = project.shell("$CLANG -c -emit-llvm pools.c; $SFS_FAST analyze pools.bc --format json");
    let report: Value = serde_json::from_str(&report).unwrap();
    assert_eq!(report["assumptions"]["possible_pools"], json!(["from_arena"]));
    assert_eq!(report["assumptions"]["found_pools"], json!(["from_global"]));
}

#[test]
fn an_escape_through_a_librarys_function_pointer_is_reported() {
    let project = Project::new();
    let source = "#include <exception>\nint main() { std::get_terminate()(); }\n";
    project.write("a.cpp", source);
    let report = project.shell("$CLANG -c -emit-llvm a.cpp; $SFS_FAST analyze a.bc");
    assert!(report.contains("At 1 indirect call, code outside the program may run"), "{report}");
}

#[test]
fn a_file_is_any_unambiguous_tail() {
    let project = Project::new();
    project.write("a/util.c", "int main(void) { return 0; }\n");
    project.write("b/util.c", "void other(void) {}\n");
    project.shell("for d in a b; do (cd $d; $CLANG -g -c -emit-llvm util.c); done");
    let ask = |at| project.sfs_fast(&["points-to", "a/util.bc", "b/util.bc", "--at", at]);
    says(&mut ask("util.c:1"), 2, &["ambiguous", "a/util.c", "b/util.c"]);
    assert_eq!(output_of(&mut ask("a/util.c:1")).unwrap(), "no pointer is in scope\n");
}

#[test]
fn text_summarises_a_huge_set() {
    let project = Project::new();
    let names: Vec<String> = (0..50).map(|index| format!("v{index}")).collect();
    project.write(
        "big.c",
        format!("int {}; int *all[] = {{&{}}};\nint main(void) {{}}\n", names.join(","), names.join(",&")),
    );
    project.shell("$CLANG -g -c -emit-llvm big.c");
    let ask =
        |more: &str| project.shell(&format!("$SFS_FAST points-to big.bc --at big.c:2 --var 'all[]' {more}"));
    assert!(ask("").contains("and 30 more (30 global); --all"));
    assert_eq!(ask("--all").lines().count(), 51);
    assert_eq!(ask("--format json").matches("\"kind\"").count(), 50);
}

#[test]
fn hostile_names_harm_nothing() {
    let project = Project::new();
    let source =
        b"define void @\"a\\22\\5C\\1B[2J\\FF\"() { ret void }\n@p = global ptr @\"a\\22\\5C\\1B[2J\\FF\"\n\
        define i32 @main() { %f = load ptr, ptr @p\n call void %f()\n ret i32 0 }\n";
    project.write("odd.ll", source);
    project.shell("$CLANG -w -c -emit-llvm odd.ll");
    for question in ["callgraph", "points-to --function main --var p", "dump --stage dug --sets"] {
        let ask = |format| project.shell(&format!("$SFS_FAST {question} odd.bc --format {format}"));
        assert!(
            serde_json::from_str::<Value>(&ask("json")).is_ok() && ask("json").contains("[2J"),
            "{question}"
        );
        assert!(!ask("text").contains('\x1b') && ask("text").contains("[2J"), "{question}");
    }
    assert!(project.shell("$SFS_FAST callgraph odd.bc --format dot").contains(r#""a\"\\\\u{1b}[2J\\xff""#));
}

#[test]
fn other_options_than_the_saved_ones_are_never_ignored() {
    let list = Subject::new(LIST, "-g");
    let ask = |options: &str| list.command("app.sfs", &format!("points-to @after --var current {options}"));
    assert_eq!(finish(&mut ask("--analysis sfs")).unwrap().2, "");
    says(&mut ask("--analysis andersen"), 0, &["made with --analysis sfs; analysing again"]);
    says(&mut ask("--no-pools"), 0, &["imported again"]);
    list.project.shell("$CLANG -w -c -emit-llvm src/list.c -o app.bc");
    says(&mut ask("--no-pools"), 2, &["inputs have changed", "import or build it again"]);
    list.project.shell("rm app.bc");
    says(&mut ask("--no-pools"), 2, &["inputs are gone"]);
}

#[test]
fn the_library_knows_effects_on_any_thread() {
    use sfs_fast::{LoadOptions, Options, Program};
    let list = Subject::new(LIST, "-g");
    for (input, is_saved) in [("app.bc", false), ("app.sfs", true)] {
        let program = Program::load(&[list.project.path(input)], &LoadOptions::default()).unwrap();
        let answers = program.analyze(&Options::default()).unwrap();
        assert_eq!(answers.is_from_saved_run(), is_saved);
        let names = |targets: Vec<sfs_fast::Target>| {
            targets.into_iter().map(|target| target.name).collect::<Vec<_>>()
        };
        std::thread::scope(|scope| {
            scope.spawn(|| assert_eq!(answers.writers("hook").unwrap(), ["rehook"]));
            scope.spawn(|| assert_eq!(names(answers.may_modify("keep").unwrap()), ["s"]));
        });
        assert_eq!(names(answers.may_read("look").unwrap()), ["s"]);
        assert!(names(answers.may_modify("main").unwrap()).contains(&"hook".to_owned()));
    }
}
