//! Lays out the C program that a seed stands for: globals, functions and `main`.

use crate::expand::{Expander, FUNCTIONS, Scope, TARGETS, Variable};
use crate::grammar::{Feature, Kind, OPTIONAL_FEATURES};
use crate::probe;
use crate::random::Random;

const NODE: &str = "{.first = &$target, .next = &node$pick2, .pair.right = &$target, .cell = &g$pick4, \
                    .link = {&node$pick2.link}, .pairs[$pick3].left = &$target, .u.slots[$pick2] = &$target, \
                    .act = $function}";

const GLOBALS: &str = "\
int *g0 = &$target, *g1 = &$target, *g2, *g3;
int **cell0 = &g$pick4, **cell1 = &g$pick4;
int *table[4] = {&$target, 0, &$target}, **cursor = table;
struct pair pair0 = {&$target, &$target}, pair1;
struct pair pairs[3] = {{&$target, &$target}, {0, &$target}, {&$target, 0}}, *pair_cursor = pairs;
extern struct node node0, node1;
struct node *current = &node0;
action *hook = $function, *actions[2] = {$function, $function};
struct circle circle0 = {0, &$target, &$target};
struct square square0 = {{1, &$target}, 2, &$target};
struct label label0 = {\"text\", 4, &$target};
void *shapes[2] = {&circle0, &square0}, *bag[3] = {&circle0, &square0, &label0};
struct holder *posing = (struct holder *)&node0.last;
struct box box0 = {.u.placed.p = &$target}, *box = &box0;
struct narrow narrow0 = {1, &$target}, *narrow = &narrow0;
struct wide wide0 = {1, &$target}, *wide = &wide0;
struct letter letter0 = {.p = &$target}, *letter = &letter0;
struct registry registry0 = {(void (*)(void))$function, $function}, *registry = &registry0;
word_action *as_words = (word_action *)$function;
longer_action *with_more = (longer_action *)$function;
void (*generic)(void) = (void (*)(void))$function;
";

pub struct Program {
    pub source: String,
    pub features: Vec<Feature>,
}

pub fn program(seed: u64) -> Program {
    let mut random = Random(seed);
    // One feature follows the seed, so that a short run of seeds has them all.
    let certain = OPTIONAL_FEATURES[(seed % OPTIONAL_FEATURES.len() as u64) as usize];
    let rarity = 2 + random.below(5);
    let mut features = vec![Feature::Core];
    features
        .extend(OPTIONAL_FEATURES.into_iter().filter(|&feature| feature == certain || random.one_in(rarity)));

    let inlining = if random.one_in(2) { "" } else { " __attribute__((noinline))" };
    let mut source = format!("// Seed {seed}: {features:?}\n#define HELPER static{inlining}\n");
    source += include_str!("prelude.h");
    source += include_str!("types.h");
    let mut expander = Expander::new(random, features.clone());
    source += &globals(&mut expander);
    source += &comparator(&mut expander);
    for index in 0..FUNCTIONS {
        source += &function(&mut expander, index);
    }
    source += &main_function(&mut expander);
    Program { source, features }
}

fn globals(expander: &mut Expander) -> String {
    let targets: Vec<String> = (0..TARGETS).map(|n| format!("x{n} = {}", 1 + n * 29 % TARGETS)).collect();
    let functions: Vec<String> = (0..FUNCTIONS).map(|n| format!("f{n}")).collect();
    let template = format!(
        "\nint {};\naction {};\n{GLOBALS}struct node node0 = {NODE};\nstruct node node1 = {NODE};\n\
         struct node nodes[2] = {{{NODE},\n{NODE}}};\n",
        targets.join(", "),
        functions.join(", ")
    );
    expander.expand(&template, &Scope::default())
}

fn comparator(expander: &mut Expander) -> String {
    let scope = Scope::default();
    let probe = probe::of(Kind::Pointer, "*(int **)b", &scope);
    let template = format!(
        "\nstatic int compare(const void *a, const void *b) {{\n{probe}\n\
         return rank(*(int **)a) - rank(*(int **)b);\n}}\n"
    );
    expander.expand(&template, &scope)
}

fn function(expander: &mut Expander, index: usize) -> String {
    let mut scope = Scope { first_callee: index + 1, may_return: true, ..Scope::default() };
    for (kind, name) in [(Kind::Node, "n"), (Kind::Cell, "c"), (Kind::Place, "p")] {
        scope.variables.push(Variable { kind, text: name.to_owned(), lasting: false });
    }
    // With an effect and no inlining, every call that the source makes is still a call at -O2.
    let mut text = format!(
        "\n__attribute__((noinline)) int *f{index}(struct node *n, int **c, int *p) {{\neffects++;\n"
    );
    text += &locals(expander, &mut scope);
    let count = 3 + expander.random.below(6);
    text += &expander.statements(count, &scope);
    text + &expander.expand("$probe\nreturn $pointer;\n}\n", &scope)
}

fn main_function(expander: &mut Expander) -> String {
    let mut scope = Scope::default();
    let mut text = "\nint main(int argc, char **argv) {\nstate = argc * 2654435761u;\n".to_owned();
    text += &locals(expander, &mut scope);
    // This frame outlives every use of its addresses.
    scope.variables.iter_mut().for_each(|variable| variable.lasting = true);
    for index in 0..FUNCTIONS {
        text += &expander.statements(4, &scope);
        let call =
            format!("{{ int *t# = f{index}($node, $cell, $pointer); $place = t#; }}\n$probe\n$probe\n");
        text += &expander.expand(&call, &scope);
    }
    text + &expander.expand("$probe\n$probe\n$probe\n$probe\nreturn 0;\n}\n", &scope)
}

fn locals(expander: &mut Expander, scope: &mut Scope) -> String {
    let mut text = String::new();
    for (kind, name, declaration) in [
        (Kind::Place, "local", "int *local = $pointer;\n"),
        (Kind::Pair, "&own_pair", "struct pair own_pair = {$pointer, $pointer};\n"),
        (Kind::Node, "&own_node", "struct node own_node = *$node;\n"),
    ] {
        if expander.random.one_in(2) {
            text += &expander.expand(declaration, scope);
            scope.variables.push(Variable { kind, text: name.to_owned(), lasting: false });
        }
    }
    text
}
