//! What can be told about assembly from its text, without assembling it.

pub(super) mod inline;
mod sections;
pub(super) mod top_level;

/// The statements of `text`, trimmed, without comments and empty ones.
fn statements(text: &str) -> Vec<String> {
    let mut pieces = text.split("/*");
    let first = pieces.next().unwrap_or_default();
    let code: String = [first]
        .into_iter()
        .chain(pieces.map(|piece| piece.split_once("*/").map_or(piece, |parts| parts.1)))
        .collect();
    // `#` also starts a number on Arm, so within a line only `# ` starts a comment.
    let lines = code.lines().filter(|line| !line.trim_start().starts_with('#'));
    let lines = lines.filter_map(|line| line.split("//").next()?.split("# ").next());
    lines
        .flat_map(|line| line.split(';'))
        .map(str::trim)
        .filter(|statement| !statement.is_empty())
        .map(str::to_owned)
        .collect()
}

/// The words among a statement's operands that could name a symbol.
fn symbols(statement: &str) -> impl Iterator<Item = &str> {
    let code = statement
        .rsplit_once(": ")
        .or_else(|| statement.rsplit_once(":\t"))
        .map_or(statement, |parts| parts.1);
    let (mnemonic, operands) = code.trim_start().split_once(char::is_whitespace).unwrap_or_default();
    let is_about_names = matches!(
        mnemonic,
        ".globl"
            | ".global"
            | ".weak"
            | ".local"
            | ".hidden"
            | ".protected"
            | ".internal"
            | ".type"
            | ".size"
            | ".section"
            | ".pushsection"
            | ".ascii"
            | ".asciz"
            | ".string"
            | ".file"
            | ".ident"
    );
    // An operand of inline assembly, such as `${0:c}`, names nothing.
    let mut pieces = if is_about_names { "" } else { operands }.split("${");
    let pieces = pieces.next().into_iter().chain(pieces.filter_map(|piece| Some(piece.split_once('}')?.1)));
    let words =
        pieces.flat_map(|piece| piece.split(|c: char| !c.is_ascii_alphanumeric() && !"_.%@".contains(c)));
    // `%` starts a register, and `@` a suffix such as `@PLT`.
    words
        .filter_map(|word| word.split('@').next())
        .filter(|word| word.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_'))
}
