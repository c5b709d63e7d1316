//! `--junit`.

use roxmltree::{Document, Node};

use crate::calls;
use crate::sandbox::Sandbox;

/// Its name and its counts, and then how each case ended.
fn describe(suite: Node<'_, '_>) -> String {
    let attributes = ["name", "tests", "failures", "errors", "skipped"]
        .map(|name| suite.attribute(name).unwrap());
    let cases = suite.children().filter(Node::is_element);
    let outcomes = cases.map(|case| {
        case.first_element_child()
            .map_or("passed", |child| child.tag_name().name())
    });
    attributes
        .into_iter()
        .chain(outcomes)
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn a_suite_per_capture_and_a_case_per_group() {
    let sandbox = Sandbox::new();
    sandbox.write("short.pcap", &calls::faulty_halves()[0]);
    sandbox.write("empty.pcap", "");
    sandbox.run(
        "check good.pcap faulty.pcap short.pcap empty.pcap --require LS,FID --junit junit.xml",
        2,
    );
    let text = sandbox.read("junit.xml");
    let document = Document::parse(&text).unwrap();
    let suites: Vec<_> = document
        .root_element()
        .children()
        .filter(Node::is_element)
        .map(describe)
        .collect();
    let expected = [
        "good.pcap 1 0 0 0 passed",
        "faulty.pcap 1 1 0 0 failure",
        "short.pcap 1 0 0 1 skipped",
        "empty.pcap 1 0 1 0 error",
        "required semantics 2 1 0 0 passed failure",
    ];
    assert_eq!(suites, expected);
    let failure = document
        .descendants()
        .find(|node| node.has_tag_name("failure"))
        .unwrap();
    assert_eq!(failure.attribute("type"), Some("ls-sender-reports"));
    assert!(failure.text().unwrap().contains(calls::CALLEE));
}
