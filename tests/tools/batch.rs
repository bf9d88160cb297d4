//! `batch`: many questions in one process.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::common::project::Project;
use crate::{ask, command, line, server};

fn replies(project: &Project, questions: &[u8]) -> Vec<Value> {
    project.write("questions", questions);
    let output = project.shell("$SFS_FAST batch app.sfs < questions");
    output.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn each_answer_is_that_of_its_command() {
    let (server, at) = (server(), format!("server.c:{}", line("root")));
    let questions = [
        (
            json!({"command": "points-to", "at": at, "var": ["conn", "config.root"]}),
            "points-to @root --var conn --var config.root",
        ),
        (
            json!({"command": "alias", "at": at, "var": ["conn", "current"]}),
            "alias @root --var conn --var current",
        ),
        (
            json!({"command": "why", "function": "dispatch", "target": "on_read"}),
            "why --function dispatch --target on_read",
        ),
        (
            json!({"command": "callgraph", "indirect": true, "compact": false, "to": null}),
            "callgraph --indirect",
        ),
        (json!({"command": "accesses", "function": "on_read"}), "accesses --function on_read"),
        (json!({"command": "writers", "object": "config"}), "writers --object config"),
        (json!({"command": "reaching-stores", "at": at}), "reaching-stores @root"),
        (json!({"command": "may-read", "function": "main"}), "may-read --function main"),
        (json!({"command": "call-path", "to": "free"}), "call-path --to free"),
        (json!({"command": "losses", "top": 3}), "losses --top 3"),
    ];
    let lines: String = questions.iter().map(|(question, _)| format!("{question}\r\n\n")).collect();
    let expected =
        questions.map(|(_, words)| json!({"id": null, "answer": ask(&server, words), "warnings": []}));
    assert_eq!(replies(&server, format!("\u{feff}{lines}").as_bytes()), expected);
}

#[test]
fn a_bad_line_gets_an_error_and_the_rest_goes_on() {
    let bad: [(&[u8], &str); 12] = [
        (b"points-to", "no JSON object"),
        (b"[1]", "no JSON object"),
        (b"{\"command\": \"\xff\"}", "no JSON object"),
        (br#"{"id": [1]}"#, "must be one of callgraph"),
        (br#"{"command": "build", "output": "x"}"#, "must be one of"),
        (br#"{"command": "callgraph", "analysis": "dense"}"#, "no key `analysis`; it has id, indirect"),
        (br#"{"command": "callgraph", "threads": 1}"#, "no key `threads`"),
        (br#"{"command": "alias", "pairs": "-"}"#, "no key `pairs`"),
        (br#"{"command": "callgraph", "indirect": "yes"}"#, "true or false"),
        (br#"{"command": "callgraph", "from": {}}"#, "takes text"),
        (br#"{"command": "callgraph", "from": "--help"}"#, "no function `--help`"),
        (br#"{"command": "writers"}"#, "--object"),
    ];
    let last: &[u8] = br#"{"id": "last", "command": "callgraph", "from": "never_called"}"#;
    let replies = replies(&server(), &[&bad.map(|own| own.0)[..], &[last]].concat().join(&b'\n'));
    for ((_, words), reply) in bad.iter().zip(&replies) {
        let error = &reply["error"];
        assert!(error["kind"] == "usage" && error["message"].as_str().unwrap().contains(words), "{reply}");
    }
    let last = &replies[bad.len()];
    assert_eq!(
        (&replies[3]["id"], &last["id"], &last["answer"]),
        (&json!([1]), &json!("last"), &json!({"sites": []}))
    );
    assert!(last["warnings"][0].as_str().unwrap().contains("no entry reaches never_called"));
}

#[test]
fn a_reply_comes_before_the_next_question() {
    let server = server();
    // If a reply were held back, the time limit would end the wait for it.
    let mut batch = command(&server, "batch --timeout 100");
    let mut child = batch.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut questions, mut replies) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for id in 0..3 {
        writeln!(questions, "{}", json!({"id": id, "command": "call-path", "to": "free"})).unwrap();
        let reply: Value = serde_json::from_str(&replies.next().unwrap().unwrap()).unwrap();
        assert_eq!((&reply["id"], &reply["answer"]["found"]), (&json!(id), &json!(true)));
    }
    drop(questions);
    assert!(child.wait().unwrap().success());
}
