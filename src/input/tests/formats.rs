//! XML in its encodings, and TChecker's format.

use super::{check, compile, network, read, show, shown};
use crate::input::Document;
use crate::model::{Expr, Stmt};

const XML: &str = r#"<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE nta PUBLIC '-//Uppaal Team//DTD Flat System 1.1//EN' 'flat-1_2.dtd' [<!ENTITY two "&#50;">]>
<nta><declaration>// café
int[0,3] n; clock x;</declaration>
<template><name x="1">P</name><parameter> </parameter>
<location id="a"><label kind="invariant"><![CDATA[x <= 5]]></label><label kind="comments">&lt;</label></location>
<location id="b"><name>B</name><committed/></location><init ref="a"/>
<transition><source ref="a"/><target ref="b"/><label kind="select">// none</label>
<label kind="guard">n &lt; &two; &amp;<!-- c -->&amp; x &gt; 1</label>
<label kind="assignment">/* é &gt; */ n = n
  + 1</label><nail x="0" y="0"/></transition></template>
<lsc><name>Scenario</name></lsc><system>system P;</system>
<queries><query><formula/></query><query><formula>// no</formula></query><query><formula>
E&lt;&gt; P.B
  or n</formula><comment>yes</comment></query></queries></nta>
"#;

fn everything(bytes: impl AsRef<[u8]>) -> String {
    read(bytes, |document| {
        let network = document.network();
        let edge = network.edges.first().unwrap();
        let Stmt::Assign(_, value) = edge.update[0] else { unreachable!() };
        let Expr::Checked(_, check) = network.code.expr(value) else { unreachable!() };
        let places = [edge.sites.guard.unwrap(), check.site].map(|site| {
            let place = document.locate(site);
            format!("{}:{} {}", place.line, place.column, place.excerpt)
        });
        let queries = document.embedded_queries();
        let queries: Vec<_> = queries.iter().map(|q| (q.position, q.line, &q.text)).collect();
        format!("{:?} {} {places:?} {queries:?}", document.format(), show::network(network))
    })
}

#[test]
fn xml_reads_the_same_however_it_is_saved() {
    let expected = r#"UppaalXml _a [x <= 5] | [n < 2, x > 1] n = range(n + 1, 0..3); ["9:21 n < 2 && x > 1", "10:39 n = n + 1"] [(3, 14, "E<> P.B or n")]"#;
    let forms = ["plain", "bom", "crlf", "cr", "latin-1", "utf-16le", "utf-16be without bom"];
    check(&forms.map(|form| (form, expected)), |form| {
        everything(match form {
            "bom" => format!("\u{feff}{XML}").into_bytes(),
            "crlf" => XML.replace('\n', "\r\n").into_bytes(),
            "cr" => XML.replace('\n', "\r").into_bytes(),
            "latin-1" => XML.chars().map(|c| c as u8).collect(),
            "utf-16le" => {
                format!("\u{feff}{XML}").encode_utf16().flat_map(u16::to_le_bytes).collect()
            }
            "utf-16be without bom" => XML.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => XML.into(),
        })
    });
}

#[test]
fn xml_is_decoded_as_it_declares() {
    let bytes = b"<?xml version='1.0' encoding='koi8-r'?><!-- \xc4\xc1 -->";
    assert!(crate::input::decode_text("model", bytes).unwrap().contains("да"));
}

#[test]
fn errors_in_xml_point_into_the_file() {
    let cases = [
        ("x &gt; 1=>x &gt; m", "9:62 unknown name `m`"),
        ("x <= 5=>x <= m", "6:56 unknown name `m`"),
        (
            "\"&#50;\"=>SYSTEM \"outside.txt\"",
            "9:28 the entity `&two;` is not defined in this file",
        ),
        ("&#50;=>&two;", "9:28 limit exceeded: more than 16 XML entities inside each other"),
        ("<target ref=\"b=><target ref=\"c", "8:30 no location has the id `c`"),
        ("<init ref=\"a\"/>=>", "5:23 `P` has no initial location"),
        ("\"select\">// none=>\"guard\">n", "9:1 this is the second element of its kind here"),
        (
            "\"guard\"=>\"gaurd\"",
            "9:1 `<transition>` has no label of kind `gaurd`; did you mean `<label kind=\"guard\">`?",
        ),
        ("</nta>=>", "16:1 malformed XML: the file ends before `</nta>`"),
    ];
    check(&cases, |edit| {
        let (old, new) = edit.split_once("=>").unwrap();
        network(XML.replace(old, new))
    });
}

const TCHECKER: &str = "# comment
system:s
event:a
event:b
clock:1:x
int:2:0:3:1:v
int:1:0:3:0:P.n
process:P
location:P:l{initial: : labels: one, two}
location:P:m.1{initial:}
process:Q
location:Q:l{initial: : labels:two}
";

#[test]
fn tchecker() {
    let cases = [
        ("location:Q:m{invariant: 1 < x <= 2 : colour: red}", "m [x > 1, x <= 2]"),
        (
            "edge:P:l:l:a{provided: !v[0]==1 && P.n[0] : do: v[1]=v[1]+1; x=0;} # c",
            "[!(v[0] == 1), P.n] v[1] = require(v[1] + 1, 0..3); x := 0;",
        ),
        (
            "edge:P:l:l:a{do: local i=0; while i<2 do\n if v[i] then nop else i=(if P.n then 2 else 3) end end}",
            "$0 = 0; while ($0 < 2) {if ({v[0]..v[1]}[index($0, 0..1)]) {} else {$0 = P.n ? 2 : 3;}}",
        ),
        ("edge:P:l:l:a\nedge:P:l:l:b\nedge:Q:l:l:b\nsync:Q@b:P@a?", "a | - | b | <Q@b P@a*>"),
        ("sync:P@a?:Q@a?", "<P@a Q@a*> | <P@a* Q@a>"),
        (
            "edge:P:l:m.2:a\nclock:y",
            "13:10 unknown location `m.2`; did you mean `m.1`? | 14:1 expected `clock:size:name`",
        ),
        ("edge:P:l:l:a{provided: w}", "13:24 unknown name `w`"),
        (
            "location:Q:m{initial}",
            "13:14 expected `:` after the name of an attribute; attributes read `{initial: : invariant: x <= 1}`",
        ),
    ];
    check(&cases, |rest| network(format!("{TCHECKER}{rest}")));
}

#[test]
fn tchecker_queries() {
    let cases = [
        ("E<> P.l && P.n < v[1]", "E<> P.l && (P.n < v[1])"),
        ("E<> P.m.1", "E<> P.m.1"),
        ("one,two", "E<> P.l && (P.l || Q.l)"),
        ("one,twoo", "1:5 unknown label `twoo`; did you mean `two`?"),
    ];
    check(&cases, |query| {
        read(TCHECKER, |document| {
            if query.starts_with("E<>") {
                return compile(document, query);
            }
            let labels: Vec<String> = query.split(',').map(str::to_owned).collect();
            let compiled = document.labels_query(&labels);
            shown(document, compiled)
        })
    });
}

#[test]
fn a_damaged_file_is_read_or_refused_with_a_place() {
    let mut random = fastrand::Rng::with_seed(1);
    for original in [XML, TCHECKER] {
        for _ in 0..1000 {
            let mut bytes = original.as_bytes().to_vec();
            let from = random.usize(..bytes.len());
            let to = random.usize(..bytes.len());
            let piece = bytes[from..bytes.len().min(from + random.usize(..9))].to_vec();
            bytes.splice(to..bytes.len().min(to + random.usize(..9)), piece);
            for error in Document::read("model", &bytes).err().iter().flat_map(|e| &e.diagnostics) {
                let lines = bytes.split(|&byte| byte == b'\n').count();
                assert!(
                    (1..=lines).contains(&error.line) && error.column > 0,
                    "{}",
                    error.rendered
                );
            }
        }
    }
}
