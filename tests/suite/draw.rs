//! `smrd draw`.

use crate::support::{Folder, run};

fn texts(arguments: &[&str]) -> Vec<String> {
    let ran = run(&[&["draw"], arguments].concat());
    let picture = roxmltree::Document::parse(&ran.stdout).unwrap_or_else(|error| panic!("{error}: {}", ran.stderr));
    picture.descendants().filter(|node| node.has_tag_name("text")).map(|node| node.text().unwrap().to_owned()).collect()
}

#[test]
fn the_manuals_picture_is_current() {
    let both = ["draw", "programs/uaf-bug.lit", "--model", "smrd", "--model", "rc11z"];
    assert_eq!(run(&both).stdout, std::fs::read_to_string("docs/uaf-bug.svg").unwrap());
    assert!(texts(&["programs/uaf-bug.lit"]).contains(&"use-after-free".to_owned()));
}

#[test]
fn the_cycle_of_a_forbidden_outcome_is_marked() {
    insta::assert_snapshot!(run(&["draw", "programs/litmus/lb.lit", "--model", "rc11z", "--format", "dot"]).stdout);
}

#[test]
fn only_the_chosen_relations_are_drawn() {
    let found = texts(&["programs/litmus/mp.lit", "--relations", "co", "--execution", "1"]);
    assert_eq!(["co", "rf"].map(|name| found.iter().filter(|text| *text == name).count()), [2, 0]);
}

#[test]
fn the_structure_has_both_arms() {
    let found = texts(&["programs/elaboration/lifting.lit", "--structure"]);
    assert!(
        ["line 6: y := 1", "line 8: y := 1", "conflict", "true", "false"]
            .iter()
            .all(|text| found.contains(&(*text).to_owned())),
        "{found:?}"
    );
}

#[test]
fn names_stay_text() {
    let folder = Folder::new();
    let file = folder.write("<b>&\"\u{1b}.lit", "x:=/*</text><script>\"\\N\u{1b}[31m*/1");
    assert!(texts(&[&file]).iter().any(|text| text.contains("</text><script>")));
    let dot = run(&["draw", &file, "--format", "dot"]).stdout;
    assert!(dot.contains(r#"&lt;script&gt;\"\\N"#) && !dot.contains('\u{1b}'), "{dot}");
    assert!(["check", "explain", "compare"].iter().all(|command| !run(&[command, &file]).stdout.contains('\u{1b}')));
}

fn has(texts: &[String], wanted: &str) -> bool {
    texts.iter().any(|text| text.contains(wanted))
}

#[test]
fn what_does_not_matter_is_folded_unless_all_is_wanted() {
    let count = |texts: &[String]| texts.iter().filter(|text| text.starts_with('e') && text.contains(": ")).count();
    let folded = texts(&["programs/algorithms/rcu-bug.lit"]);
    let wanted =
        ["events folded", "loop 3, iteration 2", "the false arm", "not kept", "use-after-free", "rf: reads from"];
    assert!(wanted.iter().all(|text| has(&folded, text)) && count(&folded) <= 6, "{folded:?}");
    let all = texts(&["programs/algorithms/rcu-bug.lit", "--all"]);
    assert!(!has(&all, "folded") && count(&all) > 30);
}

#[test]
fn two_models_show_one_candidate() {
    let found = texts(&["programs/litmus/lb.lit", "--model", "rc11z", "--model", "smrd"]);
    assert!(
        has(&found, "(r1 = 1 && r2 = 1) is forbidden by no-thin-air") && has(&found, "(r1 = 1 && r2 = 1) is allowed")
    );
    assert_eq!(found.iter().filter(|text| *text == "e7: R x 1").count(), 2);
    assert!(has(&texts(&["programs/uaf-fixed.lit"]), "the order that prevents the error"));
}

#[test]
fn a_caption_gives_the_verdict_of_the_assertion_on_which_the_models_differ() {
    let folder = Folder::new();
    let captions = |claims: &str| {
        let file = folder
            .write("a.lit", format!("x := 0; y := 0; {{ r1 := x; y := 1 }} ||| {{ r2 := y; x := 1 }} %% {claims}"));
        let found = texts(&[&file, "--model", "smrd", "--model", "rc11z"]);
        found.into_iter().filter(|text| text.contains(") is ")).collect::<Vec<_>>()
    };
    assert_eq!(captions("allow (r1 = 1)"), ["(r1 = 1) is allowed"; 2]);
    assert_eq!(
        captions("allow (r1 = 1) forbid (r1 + r2 = 2)"),
        ["(r1 + r2 = 2) is allowed", "(r1 + r2 = 2) is forbidden by no-thin-air"]
    );
}

#[test]
fn executions_have_the_numbers_that_query_gives_them() {
    let models = ["programs/litmus/lb.lit", "--model", "rc11z", "--model", "smrd"];
    let goal = r#"accessed(x, "e7", _, a), accessed(x, "e11", _, b)"#;
    let rows = crate::support::json(&[&["query"], &models[..], &[goal]].concat());
    assert_eq!(rows.len(), 7);
    for row in rows {
        let found = texts(&[&models[..], &["--execution", &row["x"].to_string()]].concat());
        assert!(has(&found, &format!("e7: R x {}", row["a"])) && has(&found, &format!("e11: R y {}", row["b"])));
    }
}

#[test]
fn a_png_is_written_or_refused() {
    let folder = Folder::new();
    let draw = |name: &str| run(&["draw", "programs/uaf-bug.lit", "-o", &folder.join(name)]);
    let ran = draw("a.png");
    match std::fs::read(folder.join("a.png")) {
        Ok(bytes) => assert!(ran.status == 0 && bytes.starts_with(b"\x89PNG")),
        Err(_) => assert!(ran.status == 2 && ran.stderr.contains("cannot write a PNG: install rsvg-convert")),
    }
    let mut bare = std::process::Command::new(env!("CARGO_BIN_EXE_smrd"));
    let ran =
        bare.env("PATH", "").args(["draw", "programs/uaf-bug.lit", "-o", &folder.join("b.png")]).output().unwrap();
    assert!(String::from_utf8_lossy(&ran.stderr).contains("cannot write a PNG"));
    assert!(draw("c.jpg").stderr.contains("cannot write a .jpg file"));
    assert!(["b.png", "c.jpg"].iter().all(|name| std::fs::metadata(folder.join(name)).is_err()));
}

/// Left, top, right and bottom.
type Area = [f64; 4];

fn number(node: roxmltree::Node, name: &str) -> f64 {
    node.attribute(name).unwrap().parse().unwrap()
}

/// Points along a path of lines and rounded corners, a pixel apart.
fn points_along(path: roxmltree::Node) -> Vec<[f64; 2]> {
    let corner = |word: &str| {
        let (x, y) = word.trim_start_matches(char::is_alphabetic).split_once(',').unwrap();
        [x.parse::<f64>().unwrap(), y.parse().unwrap()]
    };
    let corners: Vec<[f64; 2]> = path.attribute("d").unwrap().split(' ').map(corner).collect();
    let mut points = Vec::new();
    for pair in corners.windows(2) {
        let ([x, y], [u, v]) = (pair[0], pair[1]);
        let steps = (u - x).hypot(v - y).ceil();
        points.extend(
            (0..steps as u32).map(f64::from).map(|step| [x + (u - x) * step / steps, y + (v - y) * step / steps]),
        );
    }
    points
}

#[test]
fn no_edge_passes_a_box_and_no_label_covers_anything() {
    let pictures: [&[&str]; 6] = [
        &["programs/uaf-bug.lit"],
        &["programs/litmus/iriw.lit", "--model", "sc"],
        &["programs/litmus/two-writes.lit", "--relations", "po,co,fr,rf,hb"],
        &["programs/algorithms/rcu-bug.lit"],
        &["programs/algorithms/rcu-bug.lit", "--all"],
        &["programs/algorithms/spinlock.lit", "--structure"],
    ];
    for arguments in pictures {
        let svg = run(&[&["draw"], arguments].concat()).stdout;
        let picture = roxmltree::Document::parse(&svg).unwrap();
        let within = |tag: &'static str, attribute: &'static str| {
            picture
                .descendants()
                .filter(move |node| node.has_tag_name(tag) && node.parent().unwrap().has_attribute(attribute))
        };
        let of_box = |node| {
            let [x, y, width, height] = ["x", "y", "width", "height"].map(|name| number(node, name));
            [x + 1.0, y + 1.0, x + width - 1.0, y + height - 1.0]
        };
        let of_label = |node: roxmltree::Node| {
            let (x, y, half) = (number(node, "x"), number(node, "y"), 2.6 * node.text().unwrap().len() as f64);
            [x - half, y - 9.0, x + half, y + 2.0]
        };
        let areas: Vec<Area> =
            within("rect", "data-event").map(of_box).chain(within("text", "data-relation").map(of_label)).collect();
        assert!(areas.len() > within("rect", "data-event").count(), "{arguments:?} has no label");
        let overlap = |a: &Area, b: &Area| a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
        for (place, area) in areas.iter().enumerate() {
            assert!(!areas[..place].iter().any(|other| overlap(area, other)), "{arguments:?}: {area:?}");
        }
        for [x, y] in within("path", "data-relation").flat_map(points_along) {
            assert!(!areas.iter().any(|area| overlap(area, &[x, y, x, y])), "{arguments:?}: an edge at {x}, {y}");
        }
    }
}

#[test]
fn a_picture_claims_no_verdict_where_no_run_ends() {
    let folder = Folder::new();
    let spins = "x := 0; y := 0; { do { r1 := x } while (r1 = 0); y := 1 } ||| { r2 := y; x := r2 }";
    let deadlocks = "x := 0; { lock a; r1 := x } ||| { lock a; x := 1 }";
    for program in [spins, deadlocks] {
        let path = folder.write("endless.lit", format!("{program}\n%%\nforbid (r1 = 1)"));
        assert_eq!(run(&["check", &path, "--model", "rc11z"]).status, 3);
        for others in [&[][..], &["--model", "c20"]] {
            let picture = run(&[&["draw", &path, "--model", "rc11z"], others].concat()).stdout;
            assert!(picture.contains("under rc11z: there is no execution at all"), "{program}");
            assert!(!picture.contains("is forbidden"), "{program}");
        }
    }
}

#[test]
fn a_picture_replaces_only_a_picture() {
    let folder = Folder::new();
    let draw = |out: &str| run(&["draw", "programs/uaf-bug.lit", "--out", out]);
    let rules = folder.write("mine.dl", "// my rules");
    assert!(draw(&rules).stderr.contains("this file is no picture"));
    assert_eq!(std::fs::read_to_string(&rules).unwrap(), "// my rules");
    let unnamed = folder.join("picture");
    assert_eq!([draw(&unnamed).status, draw(&unnamed).status], [0, 0]);
}

#[test]
fn a_test_keeps_its_brackets() {
    let folder = Folder::new();
    let program = "x := 0; r1 := x; if ((r1 + 1) * 2 = (2)) { y := 1 }; do { r2 := x } while ((r2 & 1) != 0)";
    let picture = run(&["draw", &folder.write("a.lit", program), "--all"]).stdout;
    assert!(picture.contains("test of (r1 + 1) * 2 = (2)<"), "{picture}");
    assert!(picture.contains("test of (r2 &amp; 1) != 0<"), "{picture}");
}
