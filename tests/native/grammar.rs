//! What generated programs are made of: C templates with holes, over the names of `prelude.h` and `types.h`.
//!
//! Every rule keeps these invariants, so any mix of them is memory-safe and ends:
//!
//! - An `int *` is null or points to an `int` that is never freed. Every other pointer is always valid.
//! - Memory holds only *lasting* addresses. A *borrowed* one may lie in a frame, and is only passed down.
//! - Loops are counted. A call goes to a later function, or else spends `fuel`.
//! - Expressions never call generated functions, so nothing moves or jumps while one is evaluated.
//! - Memory is read under another type, and a function called as one, only as `docs/types.md` allows.
//!
//! | hole | is filled with |
//! |---|---|
//! | `$pointer`, `$place`, `$cell`, `$pair`, `$node`, `$action` | that [`Kind`], lasting if the whole must be |
//! | `$cell!`, `$cell?` and the like | a lasting one; one that may be borrowed |
//! | `$target`, `$function`, `$callee` | the name of an `int`; of any function; of a later function |
//! | `$pick3`, `$index3` | a constant below 3; that, or a value chosen at run time |
//! | `$block`, `$sealed` | statements; statements that neither name a local nor return |
//! | `$probe`, `$leave` | a probe; a `return`, where one is allowed |
//! | `#` | a number that makes this use's variables unique |

use Feature::*;

/// A family of constructs. Each program uses only a few, or every pointer would soon point everywhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feature {
    Core,
    Arrays,
    Unions,
    Containers,
    Bumping,
    Heap,
    Wrappers,
    Realloc,
    Copies,
    ByteCopies,
    ByValue,
    Integers,
    Varargs,
    Recursion,
    IndirectCalls,
    Jumps,
    Sorting,
    Unseen,
    Headers,
    Overlays,
    Buffers,
    Puns,
    Signatures,
}

#[rustfmt::skip]
pub const OPTIONAL_FEATURES: [Feature; 22] = [
    Arrays, Unions, Containers, Bumping, Heap, Wrappers, Realloc, Copies, ByteCopies, ByValue, Integers,
    Varargs, Recursion, IndirectCalls, Jumps, Sorting, Unseen, Headers, Overlays, Buffers, Puns, Signatures,
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A value of type `int *`.
    Pointer,
    /// An lvalue of type `int *`.
    Place,
    /// An `int **`.
    Cell,
    /// A `struct pair *`.
    Pair,
    /// A `struct node *`.
    Node,
    /// An `action *`.
    Action,
    Statement,
}

/// The feature that a rule needs, its weight, and its template.
pub type Rule = (Feature, usize, &'static str);

/// The first rule of each kind has no hole that recurses: it is used where nesting must stop.
pub fn rules(kind: Kind) -> &'static [Rule] {
    match kind {
        Kind::Pointer => POINTERS,
        Kind::Place => PLACES,
        Kind::Cell => CELLS,
        Kind::Pair => PAIRS,
        Kind::Node => NODES,
        Kind::Action => ACTIONS,
        Kind::Statement => STATEMENTS,
    }
}

/// Variables that a statement declares for its blocks to use, as borrowed values.
pub const LOOP_VARIABLES: [(&str, Kind); 3] =
    [("each_cell#", Kind::Cell), ("each_pair#", Kind::Pair), ("each_node#", Kind::Node)];

const POINTERS: &[Rule] = &[
    (Core, 12, "&$target"),
    (Core, 12, "$place?"),
    (Core, 1, "(int *)0"),
    (Core, 1, "choose(2) ? $pointer : $pointer"),
    (Unions, 2, "(int *)$node?->u.bits[$index2]"),
    (Heap, 2, "(int *)calloc(1, sizeof(int))"),
    (Wrappers, 1, "(int *)zeroed(sizeof(int))"),
    (Wrappers, 1, "(int *)allocate(sizeof(int))"),
    (Realloc, 3, "length ? vector[choose(length)] : 0"),
    (Realloc, 1, "length ? vector[0] : 0"),
    (ByValue, 2, "flip(*$pair?).left"),
    (ByValue, 2, "rotate((struct triple){$pointer, $pointer, $pointer}).y"),
    (Integers, 2, "untag($node?->tagged)"),
    (Integers, 2, "(int *)(word >> 2 << 2)"),
    (Varargs, 2, "nth($index2, $pointer, $pointer)"),
    (Varargs, 1, "nth(5 + $index2, NULL, NULL, NULL, NULL, NULL, $pointer, $pointer)"),
    (Unseen, 1, "(int *)hidden_identity($pointer)"),
    (Unseen, 1, "hidden_load($cell?)"),
    (Headers, 2, "common_of(shapes[$index2])"),
    (Headers, 2, "held_by(bag, $index3)"),
    (Puns, 2, "as_parcel(letter)"),
];

const PLACES: &[Rule] = &[
    (Core, 5, "g$pick4"),
    (Core, 5, "*$cell"),
    (Core, 2, "$pair->left"),
    (Core, 2, "$pair->right"),
    (Core, 1, "$node->first"),
    (Core, 1, "$node->last"),
    (Arrays, 2, "table[$index4]"),
    (Unions, 3, "$node->u.slots[$index2]"),
    (Bumping, 2, "*cursor"),
    (Bumping, 1, "table[$pick4]"),
    (Copies, 2, "table[$pick4]"),
    (Sorting, 3, "table[$pick4]"),
    (Headers, 2, "((struct header *)shapes[$index2])->common"),
    (Headers, 1, "((struct circle *)shapes[0])->common"),
    (Headers, 1, "((struct square *)shapes[1])->header.common"),
    (Headers, 1, "((struct circle *)bag[0])->centre"),
    (Headers, 1, "((struct square *)bag[1])->corner"),
    (Headers, 1, "((struct label *)bag[2])->anchor"),
    (Headers, 1, "((struct holder *)$node)->only"),
    (Headers, 1, "posing->only"),
    (Overlays, 2, "box->u.counted.p"),
    (Overlays, 2, "box->u.placed.p"),
    (Overlays, 1, "box0.u.placed.p"),
    (Overlays, 1, "box->u.words[1]"),
    (Overlays, 2, "((struct inside *)&box->opaque)->p"),
    (Overlays, 2, "((struct other_inside *)&box->opaque)->p"),
    (Buffers, 3, "((struct item *)(page + (8 + 8 * $index3)))->p"),
    (Buffers, 3, "((struct long_item *)(page + (8 + 8 * $index2)))->p"),
    (Buffers, 1, "*(int **)(page + 24)"),
    (Puns, 3, "narrow->p"),
    (Puns, 3, "wide->p"),
    (Puns, 2, "letter->p"),
];

const CELLS: &[Rule] = &[
    (Core, 2, "&g$pick4"),
    (Core, 5, "&$place"),
    (Core, 3, "cell$pick2"),
    (Core, 2, "$node?->cell"),
    (Core, 1, "choose(2) ? $cell : $cell"),
    (Arrays, 1, "table + 3 - $index4"),
    (Containers, 2, "(int **)((char *)$node + offsets[$index4])"),
    (Containers, 1, "(int **)$pair + $index2"),
    (Bumping, 1, "cursor"),
    (Wrappers, 2, "boxed($pointer)"),
    (Integers, 1, "(int **)((uintptr_t)$pair + sizeof(int *))"),
    (Integers, 1, "(int **)(((uintptr_t)$cell + 3) & ~(uintptr_t)7)"),
    (Unseen, 1, "hidden_kept()"),
    (Headers, 1, "(int **)$node"),
];

const PAIRS: &[Rule] = &[
    (Core, 3, "&pair$pick2"),
    (Core, 3, "&$node->pair"),
    (Arrays, 3, "&$node->pairs[$index3]"),
    (Arrays, 2, "&pairs[$index3]"),
    (Unions, 3, "&$node->u.named"),
    (Containers, 1, "(struct pair *)(&$pair->right - 1)"),
    (Bumping, 2, "pair_cursor"),
    (Bumping, 1, "&$node->pairs[$pick3]"),
    (Copies, 2, "&$node->pairs[$pick3]"),
    (Sorting, 2, "&pairs[$pick3]"),
];

const NODES: &[Rule] = &[
    (Core, 4, "&node$pick2"),
    (Core, 3, "current"),
    (Core, 3, "$node?->next"),
    (Arrays, 3, "&nodes[$index2]"),
    (Containers, 3, "CONTAINER($node?->link.next, link)"),
    (Containers, 1, "CONTAINER(&$node->pairs[1].right, pairs[1].right)"),
    (Headers, 1, "(struct node *)&$node->first"),
    (Unseen, 1, "(struct node *)hidden_identity($node)"),
];

const ACTIONS: &[Rule] = &[
    (Core, 2, "$function"),
    (Core, 3, "hook"),
    (Core, 3, "$node?->act"),
    (Core, 1, "actions[$index2]"),
    (Signatures, 2, "(action *)generic"),
    (Signatures, 2, "(action *)registry->entry"),
    (Signatures, 1, "(action *)registry->data"),
    (Signatures, 1, "(action *)takes_fewer"),
    (Signatures, 1, "(action *)takes_words"),
];

#[rustfmt::skip]
const STATEMENTS: &[Rule] = &[
    (Core, 16, "$place = $pointer;"),
    (Core, 8, "$probe"),
    (Core, 2, "cell$pick2 = $cell!;"),
    (Core, 1, "$node->cell = $cell!;"),
    (Core, 2, "current = $node!;"),
    (Core, 1, "$node->next = $node!;"),
    (Core, 1, "swap($cell, $cell);"),
    (Core, 3, "{ int *t# = $callee($node, $cell, $pointer); $place = t#; }"),
    (Core, 2, "if (choose(2)) $block else $block"),
    (Core, 1, "if (choose(3) == 0) { $place = $pointer; $leave }"),
    (Core, 2, "for (int i# = choose(3); i# >= 0; i#--) $block"),
    (Core, 1, "{ struct node *each_node# = $node;\nfor (int i# = 0; i# < 3; i#++, each_node# = each_node#->next) $block }"),
    (Unions, 2, "$node->u.bits[$index2] = (uintptr_t)$pointer;"),
    (Containers, 2, "$node->link.next = &$node!->link;"),
    (Bumping, 2, "for (int **each_cell# = table; each_cell# < table + 4; each_cell#++) $block"),
    (Bumping, 2, "for (struct pair *each_pair# = $node->pairs, *end# = each_pair# + 3; each_pair# != end#; each_pair#++) $block"),
    (Bumping, 1, "for (struct pair *each_pair# = pairs + 3; each_pair# != pairs;) { each_pair#--; $block }"),
    (Bumping, 3, "{ *cursor = $pointer; if (++cursor == table + 4) cursor = table; }"),
    (Bumping, 2, "pair_cursor = pair_cursor == pairs ? pairs + 2 : pair_cursor - 1;"),
    (Heap, 3, "{ struct node *t# = malloc(sizeof *t#); *t# = *$node; t#->first = $pointer; current = t#; }"),
    (Heap, 3, "{ int **t# = malloc(sizeof *t#); *t# = $pointer; cell$pick2 = t#; }"),
    (Heap, 1, "{ struct pair *t# = malloc(sizeof *t#); *t# = *$pair; $place = t#->right; free(t#); }"),
    (Wrappers, 2, "current = duplicate($node, sizeof(struct node));"),
    (Wrappers, 2, "{ int **t# = allocate(2 * sizeof *t#); t#[1] = $pointer; cell$pick2 = t# + $index2; }"),
    (Realloc, 3, "{ int *t# = $pointer; vector = realloc(vector, (length + 1) * sizeof t#); vector[length++] = t#; }"),
    (Realloc, 2, "{ int *t# = $pointer; vector = resized(vector, (length + 9) * sizeof t#); vector[length++] = t#; }"),
    (Copies, 2, "*$pair = *$pair;"),
    (Copies, 1, "*$node = *$node;"),
    (Copies, 2, "memmove($pair, $pair, $index3 * sizeof(int *));"),
    (Copies, 1, "memmove($cell, $cell, sizeof(int *));"),
    (Copies, 2, "memmove(table + $index2, table + $index2, $index4 * sizeof(int *));"),
    (Copies, 2, "memcpy($node->pairs, table, (1 + $index4) * sizeof(int *));"),
    (Copies, 1, "memcpy(table, &$node->pairs[0].right, (1 + $index4) * sizeof(int *));"),
    (Copies, 1, "memset($pair, 0, $index3 * sizeof(int *));"),
    (ByteCopies, 3, "copy_bytes($pair, $pair, $index3 * sizeof(int *));"),
    (ByteCopies, 3, "{ char *to# = (char *)$cell, *from# = (char *)$cell;\nfor (size_t i# = 0; i# < sizeof(int *); i#++) to#[i#] = from#[i#]; }"),
    (ByValue, 2, "{ struct pair t# = flip(*$pair); *$pair = t#; }"),
    (ByValue, 2, "{ struct node t# = with_last(*$node, $pointer); *$node = t#; }"),
    (Integers, 3, "$node->tagged = tag($pointer);"),
    (Integers, 3, "word = (uintptr_t)$pointer + 1;"),
    (Integers, 1, "{ int *t# = __atomic_exchange_n($cell, $pointer, __ATOMIC_SEQ_CST); $place = t#; }"),
    (Integers, 1, "__sync_bool_compare_and_swap($cell, $pointer, $pointer);"),
    (Varargs, 2, "store_last(1 + $index3, $cell, *$pair, *$pair, *$pair);"),
    (Recursion, 4, "if (fuel > 0) { fuel--; int *t# = $function($node, $cell, $pointer); $place = t#; }"),
    (IndirectCalls, 2, "hook = $action;"),
    (IndirectCalls, 2, "$node->act = $action;"),
    (IndirectCalls, 1, "actions[$index2] = $action;"),
    // The attribute and the effect keep -O2 from merging the call, or turning it into a jump.
    (IndirectCalls, 12, "if (fuel > 0) { fuel--; int *t#;\n[[clang::nomerge]] t# = VIA($action)($node, $cell, $pointer);\neffects++; $place = t#; }"),
    (Jumps, 4, "{ jmp_buf here#, *outer# = handler;\nif (setjmp(here#)) { handler = outer#; $probe } else { handler = &here#; $sealed\n$callee(current, cell0, g0); $sealed }\nhandler = outer#; }"),
    (Jumps, 5, "if (handler && choose(2)) { $place = $pointer; longjmp(*handler, 1); }"),
    (Sorting, 3, "qsort(table, 2 + $index3, sizeof *table, compare);"),
    (Sorting, 2, "qsort(pairs, 3, sizeof *pairs, compare);"),
    (Headers, 1, "{ struct circle *t# = calloc(1, sizeof *t#); t#->common = $pointer; t#->centre = $pointer; bag[0] = shapes[0] = t#; }"),
    (Headers, 1, "{ struct square t# = {{1, $pointer}, 2, $pointer}; bag[1] = shapes[1] = duplicate(&t#, sizeof t#); }"),
    (Headers, 2, "posing = (struct holder *)&$node!->last;"),
    (Headers, 1, "current = CONTAINER(&$node!->pair, pair);"),
    (Overlays, 1, "box = duplicate(box, sizeof *box);"),
    (Overlays, 1, "box0.u = box->u;"),
    (Buffers, 1, "page = duplicate(page, sizeof page_bytes);"),
    (Puns, 2, "memcpy(narrow, wide, sizeof *wide);"),
    (Puns, 2, "memcpy(wide, narrow, sizeof *wide);"),
    (Puns, 1, "copy_bytes(wide, narrow, sizeof *wide);"),
    (Puns, 1, "wide = duplicate(narrow, sizeof *narrow);"),
    (Puns, 2, "letter = new_letter($pointer);"),
    (Puns, 2, "{ int *t# = $pointer; struct narrow *old# = narrow; narrow = duplicate(old#, sizeof *old#);\nwide = (struct wide *)old#; wide->p = t#; }"),
    (Puns, 2, "{ int *t# = $pointer; either->written.p = t#; t# = either->read.p; $place = t#; }"),
    (Signatures, 2, "generic = (void (*)(void))$action;"),
    (Signatures, 1, "registry->entry = (void (*)(void))$action;"),
    (Signatures, 1, "registry->data = (void *)$action;"),
    (Signatures, 1, "as_words = (word_action *)$function;"),
    (Signatures, 1, "with_more = (longer_action *)$function;"),
    (Signatures, 5, "if (fuel > 0) { fuel--; int *t#;\n[[clang::nomerge]] t# = VIA($action)($node, $cell, $pointer);\neffects++; $place = t#; }"),
    (Signatures, 3, "if (fuel > 0) { fuel--; uintptr_t t#;\n[[clang::nomerge]] t# = VIA(as_words)((uintptr_t)$node, $cell, (uintptr_t)$pointer);\neffects++; $place = (int *)t#; }"),
    (Signatures, 3, "if (fuel > 0) { fuel--;\n[[clang::nomerge]] VIA(with_more)($node, $cell, $pointer, 1.5, 7);\neffects++; }"),
    (Unseen, 1, "hidden_store($cell, $pointer);"),
    (Unseen, 1, "hidden_keep($cell!);"),
    (Unseen, 1, "if (fuel > 0) { fuel--; int *t# = hidden_call($action, $node, $cell, $pointer); $place = t#; }"),
];
