use super::*;
use crate::frontend::summary::Effect;

const EXAMPLE: &str = r#"
[[function]]
names = ["first", "strchr", "mem*"]
does = ["return arg1"]

[[function]]
names = ["quiet"]

[[variable]]
names = ["log_*"]
holds = "@log"

[[memory]]
name = "log"
holds = "unknown"

[[memory]]
name = "argv"

[[pool]]
name = "Arena"
header_words = 2
allocate = ["arena_get"]
reallocate = { arena_grow = 2 }
takes_block = { arena_put = 1 }
"#;

fn with_file(bytes: &[u8]) -> Summaries {
    let mut summaries = Summaries::shipped();
    summaries.add_user_file("models.toml", bytes).unwrap();
    summaries
}

#[test]
fn summaries_can_be_shared_between_threads() {
    fn is_sync<T: Send + Sync>() {}
    is_sync::<Summaries>();
}

#[test]
fn every_kind_of_entry_is_found() {
    let summaries = with_file(EXAMPLE.as_bytes());
    let returns_first = Summary { effects: vec![Effect::Return(Expr::Argument(0))], from_user: true };
    assert_eq!(summaries.function(b"first"), Some(&returns_first));
    assert_eq!(summaries.function(b"memo"), Some(&returns_first));
    assert_eq!(summaries.function(b"quiet").unwrap().effects, []);
    assert_eq!(summaries.function(b"firs"), None);
    assert_eq!(summaries.variable(b"log_file"), Some(&Expr::Library("log".into())));
    assert_eq!(summaries.memory("log"), Some(&Expr::Unknown));
    let arena = Pool {
        name: "Arena".into(),
        recognised_by: vec![],
        header_words: 2,
        structs_by_name: false,
        allocate: vec!["arena_get".into()],
        reallocate: vec![("arena_grow".into(), 1)],
        takes_block: vec![("arena_put".into(), 0)],
        free: Vec::new(),
        from_user: true,
    };
    assert_eq!(summaries.pools().last(), Some(&arena));
}

#[test]
fn a_user_entry_replaces_one_of_the_same_name() {
    let mut summaries = with_file(EXAMPLE.as_bytes());
    assert!(summaries.function(b"strchr").unwrap().from_user);
    assert!(!summaries.function(b"memcpy").unwrap().from_user, "an exact name beats a user's prefix");
    assert_eq!(summaries.memory("argv"), None);
    let pools = summaries.pools().len();
    summaries.add_user_file("models.toml", EXAMPLE.as_bytes()).unwrap();
    assert_eq!(summaries.pools().len(), pools);
}

#[test]
fn files_saved_on_windows_work() {
    let text = format!("\u{feff}{}", EXAMPLE.replace('\n', "\r\n"));
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        assert!(with_file(bytes).function(b"first").is_some());
    }
}

#[test]
fn an_empty_file_is_fine() {
    with_file(b"");
}

#[test]
fn mistakes_name_their_line() {
    let cases = [
        ("\n[[function]\n", 2, "]"),
        ("\n[[functions]]", 2, "unknown key `functions`"),
        ("\n[function]\nnames = ['f']", 2, "two brackets"),
        ("function = [\n1]", 2, "expected a table"),
        ("[[function]]\nnames = ['f']\ndo = []", 3, "unknown key `do`"),
        ("[[function]]\nnames = ['f']\nnames = ['g']", 3, "duplicate key"),
        ("[[function]]\nnames = ['f']\n[[function]]\ndoes = []", 3, "needs `names`"),
        ("[[function]]\nnames = []", 2, "is empty"),
        ("[[function]]\nnames = 'f'", 2, "a list of strings"),
        ("[[function]]\nnames = ['f',\n2]", 3, "expected a string"),
        ("[[function]]\nnames = ['']", 2, "cannot be empty"),
        ("[[function]]\nnames = ['*_free']", 2, "can only end"),
        ("[[function]]\nnames = ['f']\n[[function]]\nnames = ['f']", 4, "already given on line 2"),
        ("[[function]]\nnames = ['f']\ndoes = [\n'sync',\n'return arg0',\n]", 5, "count from"),
        ("[[variable]]\nnames = ['v']", 1, "needs `holds`"),
        ("[[variable]]\nnames = ['v']\nholds = 'new'", 3, "allows only"),
        ("[[variable]]\nnames = ['v',\n'v']\nholds = 'null'", 3, "already given"),
        ("[[memory]]\nholds = 'null'", 1, "needs `name`"),
        ("[[memory]]\nname = '@m'", 2, "without the `@`"),
        ("[[memory]]\nname = 'm'\n[[memory]]\nname = 'm'", 4, "already given"),
        ("[[pool]]\nname = 'p'", 2, "needs a function"),
        ("[[pool]]\nname = 'p'\nallocate = ['a*']", 3, "exact names"),
        ("[[pool]]\nname = 'p'\nreallocate = ['a']", 3, "a table such as"),
        ("[[pool]]\nname = 'p'\nreallocate = { a = 0 }", 3, "from 1 to"),
        ("[[pool]]\nname = 'p'\nallocate = ['a']\nheader_words = -1", 4, "from 0 to"),
        ("[[pool]]\nname = 'p'\ntakes_block = { a = 1 }\nallocate = ['a']", 4, "already given on line 3"),
        (
            "[[pool]]\nname = 'p'\nallocate = ['a']\n[[pool]]\nname = 'p'\nallocate = ['b']",
            5,
            "already given",
        ),
    ];
    for (text, line, expected) in cases {
        for text in [text.to_owned(), text.replace('\n', "\r\n")] {
            let error = Summaries::default().add_user_file("models.toml", text.as_bytes()).unwrap_err();
            assert!(error.line == line && error.message.contains(expected), "{text:?}: {error}");
        }
    }
}

#[test]
fn a_file_with_a_mistake_adds_nothing() {
    let mut summaries = Summaries::default();
    let text = format!("{EXAMPLE}[[function]]\nnames = ['f']\ndoes = ['return']");
    let error = summaries.add_user_file("models.toml", text.as_bytes()).unwrap_err();
    assert_eq!(error.to_string(), "line 28: expected a value, found the end");
    assert_eq!(summaries.function(b"first"), None);
}

#[test]
fn deeply_nested_toml_is_refused() {
    let dotted = "a.".repeat(100_000);
    let texts = [
        format!("function = {}", "[".repeat(100_000)),
        format!("function = {}", "{ a = ".repeat(100_000)),
        format!("{dotted}a = 1"),
        format!("[{dotted}a]"),
    ];
    for text in texts {
        assert_eq!(Summaries::default().add_user_file("models.toml", text.as_bytes()).unwrap_err().line, 1);
    }
}
