//! Elements, labels and attributes that are misspelt or out of place.

use super::warnings::listed;
use super::{check, read};

/// Each `@name` is a place where a case can put something.
const XML: &str = "<nta>@nta<template><name>P</name>@template
<location id='a'@at_location>@location</location><init ref='a'/>
<transition@at_edge><source ref='a'/><target ref='a'/>@edge</transition></template>
<system>system P;</system><queries>@queries<query>@query<formula/></query></queries></nta>";

/// The errors, or else the warnings, of a case `@place text`.
fn xml(case: &str) -> String {
    let (place, text) = case.split_once(' ').unwrap();
    let model = XML.replace(place, &format!(" {text}"));
    let places = [
        "@nta",
        "@template",
        "@at_location",
        "@location",
        "@at_edge",
        "@edge",
        "@queries",
        "@query",
    ];
    read(places.iter().fold(model, |model, place| model.replace(place, "")), listed)
}

#[test]
fn xml_that_would_be_misread_is_refused_with_what_was_meant() {
    let cases = [
        (
            "@location <commited/>",
            "2:19 `<location>` has no element `<commited>`; did you mean `<committed>`?",
        ),
        (
            "@location <Urgent/>",
            "2:19 `<location>` has no element `<Urgent>`; did you mean `<urgent>`?",
        ),
        (
            "@location <initial/>",
            "2:19 `<location>` has no element `<initial>`; `<init>` belongs in `<template>`",
        ),
        (
            "@location <inv>false</inv>",
            "2:19 `<location>` has no element `<inv>`; did you mean `<label kind=\"invariant\">`?",
        ),
        (
            "@location <label kind='guard'/>",
            "2:19 `<location>` has no label of kind `guard`; `<label kind=\"guard\">` belongs in `<transition>`",
        ),
        (
            "@location <urgent>false</urgent>",
            "2:27 `<urgent>` has no text of its own; write `<urgent/>`, or leave it out",
        ),
        (
            "@location <urgent value='0'/>",
            "2:19 `<urgent>` has no attribute `value`; write `<urgent/>`, or leave it out",
        ),
        (
            "@at_location committed='true'",
            "2:1 `<location>` has no attribute `committed`; did you mean `<committed>`?",
        ),
        (
            "@at_edge guard='false'",
            "3:1 `<transition>` has no attribute `guard`; did you mean `<label kind=\"guard\">`?",
        ),
        (
            "@edge <urgent/>",
            "3:48 `<transition>` has no element `<urgent>`; `<urgent>` belongs in `<location>`",
        ),
        (
            "@edge <label kind='synchronization'/>",
            "3:48 `<transition>` has no label of kind `synchronization`; did you mean `<label kind=\"synchronisation\">`?",
        ),
        (
            "@edge <label kind='update'/>",
            "3:48 `<transition>` has no label of kind `update`; did you mean `<label kind=\"assignment\">`?",
        ),
        ("@edge <target ref='a'/>", "3:48 this is the second element of its kind here"),
        (
            "@edge <nail><label kind='guard'/></nail>",
            "3:54 `<nail>` has no element `<label>`; a `<label>` belongs in `<location>` or `<transition>`",
        ),
        (
            "@template <edge/>",
            "1:31 `<template>` has no element `<edge>`; did you mean `<transition>`?",
        ),
        (
            "@template <group><transition/></group>",
            "1:38 a `<transition>` cannot stand in `<group>`; take it out of `<group>`",
        ),
        (
            "@nta <declarations/>",
            "1:7 `<nta>` has no element `<declarations>`; did you mean `<declaration>`?",
        ),
        ("@nta <query/>", "1:7 `<nta>` has no element `<query>`; `<query>` belongs in `<queries>`"),
        (
            "@query <formular/>",
            "4:44 `<query>` has no element `<formular>`; did you mean `<formula>`?",
        ),
    ];
    check(&cases, xml);
    let refused = [
        "@edge <labels/>",
        "@edge <weird/>",
        "@edge false",
        "@query true",
        "@at_location type='urgent'",
    ];
    check(&refused.map(|case| (case, "true")), |case| {
        xml(case).contains("; it can hold `<").to_string()
    });
}

#[test]
fn what_other_tools_add_to_xml_is_read() {
    let cases = [
        (
            "@at_edge controllable='false' action='a' color='#fff' id='e' xmlns:t='t' t:layer='1'",
            "",
        ),
        ("@edge <comment>why</comment><label kind='testcode'>run()</label>", ""),
        ("@nta <imports/><lsc><name>S</name><label kind='message'/></lsc>", ""),
        ("@query <option key='k'/><expect/><result><plot><series/></plot></result>", ""),
        ("@template <layout/><layout/>", "1:31 the element `<layout>` is ignored"),
        ("@nta generated", "1:7 text in `<nta>` is ignored"),
    ];
    check(&cases, xml);
}

#[test]
fn a_tchecker_attribute_is_refused_if_it_resembles_a_known_one() {
    let cases = [
        (
            "edge:P:l:l:a{guard: 0}",
            "5:14 `edge` has no attribute `guard`; did you mean `provided`?",
        ),
        (
            "edge:P:l:l:a{provide: 0}",
            "5:14 `edge` has no attribute `provide`; did you mean `provided`?",
        ),
        ("edge:P:l:l:a{Do: nop}", "5:14 `edge` has no attribute `Do`; did you mean `do`?"),
        (
            "edge:P:l:l:a{urgent:}",
            "5:14 `edge` has no attribute `urgent`; `urgent` belongs to `location`",
        ),
        (
            "location:P:m{inv: 0}",
            "5:14 `location` has no attribute `inv`; did you mean `invariant`?",
        ),
        (
            "location:P:m{label: a}",
            "5:14 `location` has no attribute `label`; did you mean `labels`?",
        ),
        (
            "location:P:m{guard: 0}",
            "5:14 `location` has no attribute `guard`; `provided` belongs to `edge`",
        ),
        (
            "sync:P@a{provided: 0}",
            "5:10 `sync` has no attribute `provided`; `provided` belongs to `edge`",
        ),
        (
            "int:1:0:3:0:n{init: 2}",
            "5:15 `int` has no attribute `init`; `initial` belongs to `location`",
        ),
        (
            "location:P:m{urgent: false}",
            "5:22 `urgent` takes no value; write `urgent:`, or leave it out",
        ),
        (
            "location:P:m{initial: urgent:}",
            "5:23 this value ends in the name of an attribute; attributes read `{initial: : urgent:}`",
        ),
        ("location:P:m{doc: a : doc: b}", "5:14 the attribute `doc` is ignored"),
        (
            "process:Q{layout: 1}\nlocation:Q:l{initial: true : labels: urgent}",
            "5:11 the attribute `layout` is ignored",
        ),
    ];
    check(&cases, |line| {
        read(format!("system:s\nevent:a\nprocess:P\nlocation:P:l{{initial:}}\n{line}"), listed)
    });
}
