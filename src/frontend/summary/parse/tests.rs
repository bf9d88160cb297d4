use super::Expr::*;
use super::*;

fn effect(text: &str) -> Effect {
    effects([text]).unwrap().remove(0)
}

fn value(text: &str) -> Expr {
    Parser::default().all_of(text, Parser::value).unwrap()
}

fn load(address: Expr) -> Expr {
    Load(Box::new(address))
}

fn offset(base: Expr, bytes: i32, words: i32) -> Expr {
    Offset { base: Box::new(base), bytes, words }
}

#[test]
fn values() {
    let element = |size| Element { base: Box::new(Argument(0)), size };
    let cases = [
        ("null", Null),
        (" unknown ", Unknown),
        ("integer", Integer),
        ("arg12", Argument(11)),
        ("arg3...", ArgumentsFrom(2)),
        ("new", New { size: vec![] }),
        ("new(arg2)", New { size: vec![1] }),
        ("new(arg1 * arg2)", New { size: vec![0, 1] }),
        ("@stdio", Library("stdio".into())),
        ("&table.1$", Global("table.1$".into())),
        ("within(arg1)", Within(Box::new(Argument(0)))),
        ("element(arg1, arg3)", element(Size::Argument(2))),
        ("element(arg1, 8 + 2w)", element(Size::Fixed { bytes: 8, words: 2 })),
        ("arg1 + 16 - 2w + 4", offset(Argument(0), 20, -2)),
        ("arg1 + 0", Argument(0)),
    ];
    for (text, expected) in cases {
        assert_eq!(value(text), expected, "{text}");
    }
}

#[test]
fn loads_bind_tighter_than_offsets_and_offsets_than_choices() {
    assert_eq!(value("*arg1 + 8 | null"), Either(vec![offset(load(Argument(0)), 8, 0), Null]));
    assert_eq!(value("**(arg1+1w)"), load(load(offset(Argument(0), 0, 1))));
}

#[test]
fn simple_effects() {
    let cases = [
        ("return arg1", Effect::Return(Argument(0))),
        ("**arg1 = arg2", Effect::Store { to: load(Argument(0)), value: Argument(1) }),
        ("copy(arg1, arg2)", Effect::Copy { to: Argument(0), from: Argument(1), length: None }),
        ("copy(arg1, arg2, arg3)", Effect::Copy { to: Argument(0), from: Argument(1), length: Some(2) }),
        ("escape null", Effect::Escape(Null)),
        ("sync", Effect::Sync),
        ("signals", Effect::Signals),
        ("noreturn", Effect::NoReturn),
        ("returns_twice", Effect::ReturnsTwice),
        ("blank", Effect::Blank),
        ("no_fill", Effect::NoFill),
        ("text", Effect::Text),
    ];
    for (text, expected) in cases {
        assert_eq!(effect(text), expected, "{text}");
    }
}

#[test]
fn calls() {
    let words =
        [("call", When::Now), ("thread", When::Thread), ("signal", When::Signal), ("atexit", When::Exit)];
    for (word, when) in words {
        let call = Call { when, callee: Box::new(load(Argument(0))), arguments: vec![Argument(1), Null] };
        assert_eq!(effect(&format!("{word} *arg1(arg2, null)")), Effect::Evaluate(call.clone()));
        assert_eq!(effect(&format!("return {word} (*arg1)(arg2, null)")), Effect::Return(call));
    }
    assert_eq!(
        value("call arg1()"),
        Call { when: When::Now, callee: Box::new(Argument(0)), arguments: vec![] }
    );
}

#[test]
fn bindings_are_numbered_in_order() {
    let parsed = effects(["let args = arg1", "let newer = *args", "return newer"]).unwrap();
    assert_eq!(parsed, [Effect::Let(Argument(0)), Effect::Let(load(Binding(0))), Effect::Return(Binding(1))]);
}

#[test]
fn mistakes_are_explained() {
    let cases = [
        ("", "expected an effect"),
        ("retrun arg1", "found `retrun`"),
        ("return", "expected a value, found the end"),
        ("return 0", "expected a value, found `0`"),
        ("return \u{e9}", "expected a value, found `\u{e9}`"),
        ("return arg0", "count from `arg1`"),
        ("return arg99999999999", "too large"),
        ("return arg1 arg2", "expected the end"),
        ("return item", "no earlier `let`"),
        ("return @", "expected a name"),
        ("return (arg1", "expected `)`"),
        ("return arg1 + arg2", "a number of bytes"),
        ("return arg1 + 99999999999w", "too large"),
        ("return arg1 + 16777216 + 1", "too large"),
        ("return new(8)", "expected an argument"),
        ("return new(arg1) | new(arg2)", "one size"),
        ("return element(arg1, 0)", "size 0"),
        ("*arg1 + 8 = arg2", "`*(P + N) = V`"),
        ("*arg1", "expected `=`"),
        ("copy(arg1)", "expected `,`"),
        ("call arg1", "expected `(`"),
        ("call arg1(arg2 arg3)", "expected `,` or `)`"),
        ("call arg1(arg2,)", "expected a value"),
        ("let = arg1", "expected a name"),
        ("let new = arg1", "is taken"),
        ("let arg1 = arg2", "is taken"),
        ("let own = own", "no earlier `let`"),
    ];
    for (text, expected) in cases {
        let (_, message) = effects([text]).unwrap_err();
        assert!(message.contains(expected), "{text}: {message}");
    }
    assert_eq!(effects(["let a = arg1", "let a = arg2"]), Err((1, "the name `a` is taken".to_owned())));
}

#[test]
fn deep_nesting_is_refused() {
    for opening in ["*", "(", "within(", "element(", "call ", "call arg1("] {
        let text = format!("return {}arg1", opening.repeat(100_000));
        assert!(effects([text.as_str()]).unwrap_err().1.contains("nests more than"), "{opening}");
    }
    assert_eq!(value(&format!("arg1{}", " + 1".repeat(100_000))), offset(Argument(0), 100_000, 0));
}

#[test]
fn initial_values_are_constants() {
    assert!(initial_value("null | unknown | (@a | &b)").is_ok());
    for text in ["arg1", "new", "*@a", "@a + 8", "null | within(@a)", "call &f()"] {
        assert!(initial_value(text).unwrap_err().contains("allows only"), "{text}");
    }
}

#[test]
fn conditions() {
    let guarded = |condition| Effect::If { condition, then: Box::new(Effect::Sync) };
    let among = |ranges, is_negated| guarded(Condition::Among { argument: 1, ranges, is_negated });
    assert_eq!(effect("if arg2 in (-1, 5..9): sync"), among(vec![-1..=-1, 5..=9], false));
    assert_eq!(effect("if arg2 not in (3): sync"), among(vec![3..=3], true));
    assert_eq!(effect("if arg4: sync"), guarded(Condition::Passes(3)));
    assert_eq!(effect("if &a | &b: sync"), guarded(Condition::Names(vec!["a".into(), "b".into()])));
    assert_eq!(effect("if arg1: if arg2: return arg3").unconditional(), &Effect::Return(Argument(2)));
}

#[test]
fn mistakes_in_conditions_and_in_ever() {
    let deep = "if arg1: ".repeat(40) + "sync";
    for (text, words) in [
        ("if arg1 sync", "expected `in`"),
        ("if arg1 in (): sync", "a decimal number"),
        ("if arg1 in (0x10): sync", "found `0x10`"),
        ("if arg1 in (9..5): sync", "is empty"),
        ("if &a |: sync", "expected `&`"),
        ("if arg1: let a = arg1", "`let` cannot follow"),
        ("if arg1: noreturn", "`noreturn` cannot follow"),
        (&deep, "nests more than"),
        ("return ever(*new)", "only reads"),
        ("return ever(call arg1())", "only reads"),
    ] {
        let (_, message) = effects([text]).unwrap_err();
        assert!(message.contains(words), "{text}: {message}");
    }
}
