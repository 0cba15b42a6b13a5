//! The bridge's HTTP and WebSocket interface.

use std::io::Write;
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::processes::eventually;
use crate::promises::assert_up_to_date;
use crate::shop::{Files, assert_has};
use crate::web::{Served, Socket, next};

const MILL: &str = "test-mill";

pub fn started() -> (Served, Files) {
    started_with("")
}

fn started_with(hal: &str) -> (Served, Files) {
    let files = Files::new("XYZ").ini("[BUS]\nWATCHDOG = 2").hal(hal);
    let bridge = Served::machine(&files.folder.path().join("home"), &files.save());
    eventually(|| bridge.get("machines/test-mill/status")["ready"] == true);
    (bridge, files)
}

#[test]
fn every_described_route_exists_and_needs_a_token_and_the_servers_own_name() {
    let (bridge, _files) = started();
    let (code, description) = bridge.bare("/api/v1/openapi.json", &[]);
    assert_eq!(code, 200);
    // The screen's types are made from the published file.
    assert_up_to_date("docs/openapi.json", &description);

    let description: Value = serde_json::from_str(&description).unwrap();
    let paths = description["paths"].as_object().unwrap();
    assert!(paths.len() > 10);
    let token = format!("Authorization: Bearer {}", bridge.tokens[0]);
    for (path, operations) in paths {
        for method in operations.as_object().unwrap().keys().map(|name| name.to_uppercase()) {
            let code = |machine: &str, headers: &[&str]| {
                let mut options = vec!["-X", &method];
                options.extend(headers.iter().flat_map(|header| ["-H", header]));
                bridge.bare(&path.replace("{machine}", machine), &options).0
            };
            assert_eq!(code(MILL, &[]), 401, "{path}");
            assert_eq!(code("lathe", &["Authorization: Bearer 00"]), 401, "{path}");
            assert_eq!(code(MILL, &[&token, "Origin: http://elsewhere.example"]), 403, "{path}");
            assert_eq!(code(MILL, &[&token, "Origin: null"]), 403, "{path}");
            assert_eq!(code(MILL, &[&token, "Host: elsewhere.example"]), 403, "{path}");
            assert!([200, 400, 409].contains(&code(MILL, &[&token])), "{method} {path}");
            assert_eq!(code("lathe", &[&token]) == 404, path.contains("{machine}"), "{path}");
        }
    }
    assert_eq!(bridge.bare("/api/v1/anything", &[]).0, 401);
    assert_eq!(bridge.bare("/api/v1/machines", &["-X", "DELETE"]).0, 401);
    assert_eq!(bridge.request("machines", &["-X", "DELETE"]).0, 405);
    assert_has(&bridge.bare("/", &["-i"]).1, "frame-ancestors 'none'");
}

#[test]
fn a_program_is_loaded_read_and_run_over_http() {
    let (bridge, _files) = started();
    let (code, refusal) = bridge.command(MILL, json!("on"));
    assert!(code == 409 && refusal.contains("e-stop"), "{code} {refusal}");
    for command in [json!("reset_estop"), json!("on"), json!({"home": {}})] {
        assert_eq!(bridge.command(MILL, command), (200, "\"nothing\"".to_owned()));
    }
    let load = |text| {
        let options = ["-X", "PUT", "--data-binary", text];
        bridge.request("machines/test-mill/program?name=a%20b.ngc", &options)
    };
    let (code, problem) = load("G0 X1\nG54.1\nM2\n");
    assert!(code == 422 && problem.contains("\"line\":2"), "{code} {problem}");
    assert_eq!(load("(MSG, <b>)\r\nG1 X3 F6000\r\nM2").0, 204);

    let (_, text) = bridge.request("machines/test-mill/program", &["-i"]);
    assert!(text.ends_with("(MSG, <b>)\nG1 X3 F6000\nM2\n"), "{text}");
    assert!(text.contains("content-type: text/plain") && text.contains("nosniff"), "{text}");
    assert_eq!(bridge.get("machines/test-mill/program/report")["passed"], true);
    assert_eq!(bridge.get("machines/test-mill/programs")[0]["name"], "a b.ngc");

    assert_eq!(bridge.command(MILL, json!("run")), (200, "{\"job\":1}".to_owned()));
    eventually(|| bridge.get("machines/test-mill/jobs?limit=1")[0]["outcome"] == "finished");
    eventually(|| bridge.get("machines/test-mill/status")["position"]["machine"]["x"] == 3.0);
    eventually(|| bridge.get("machines/test-mill/events").to_string().contains("<b>"));
    assert_eq!(bridge.get("machines/test-mill/jobs?before=1"), json!([]));
}

#[test]
fn bad_requests_are_refused_with_their_cause() {
    let (bridge, _files) = started();
    let vast = "Content-Length: 300000000";
    for (path, options, code, cause) in [
        ("commands", &["-d", "\"dance\""][..], 400, "unknown variant `dance`"),
        ("commands", &["-d", "{"], 400, "cannot be read"),
        ("commands", &["-d", "{}", "-H", vast], 413, "64 KiB"),
        ("program", &["-X", "PUT", "-d", "M2"], 400, "?name="),
        ("program?name=a", &["-X", "PUT", "-d", "M2", "-H", vast], 413, "256 MiB"),
        ("jobs?limit=many", &[], 400, "whole numbers"),
        ("hal/values", &[], 400, "?name="),
        ("scope/capture", &[], 409, "captured nothing"),
        ("depth-map/program?help=true", &["-d", "P2"], 400, "no option `help`"),
        ("depth-map/program?depth=NaN", &["-d", "P2"], 400, "`depth` must be a number"),
        ("depth-map/program?tool=--help", &["-d", "P2"], 400, "one of ball, flat"),
        ("depth-map/program?invert=1", &["-d", "P2"], 400, "true or false"),
        ("depth-map/program?depth=-1", &["-d", "P2"], 422, "--depth must be from"),
        ("depth-map/picture", &["-d", "G0 X1"], 422, "cannot read the picture: it is not a PNG"),
        ("depth-map/picture", &["-d", "P2", "-H", vast], 413, "64 MiB"),
    ] {
        let (given, body) = bridge.request(&format!("machines/{MILL}/{path}"), options);
        let body: Value = serde_json::from_str(&body).unwrap();
        assert_eq!(given, code, "{path}: {body}");
        assert_has(body["message"].as_str().unwrap(), cause);
    }
}

fn answer(socket: &mut Socket, request: Value) -> String {
    socket.send(request.to_string().into()).unwrap();
    next(socket, |update| update.get("answer").is_some()).to_string()
}

#[test]
fn a_socket_refuses_what_was_held_up_or_overtaken_by_a_stop() {
    let (bridge, _files) = started();
    let mut socket = bridge.socket("machines/test-mill/socket");
    assert_eq!(next(&mut socket, |_| true), json!({"user": {"name": "local", "viewer": false}}));
    assert_has(&answer(&mut socket, json!({"command": "on"})), "missing field `id`");

    let request = |command, seen: &Value| json!({"id": 1, "command": command, "seen": seen});
    let first = next(&mut socket, |update| update["status"]["ready"] == true)["clock"].clone();
    next(&mut socket, |update| update["clock"].as_f64() > Some(first.as_f64().unwrap() + 2.0));
    assert_has(&answer(&mut socket, request("reset_estop", &first)), "it came too late");
    assert_has(&answer(&mut socket, request("estop", &first)), "done");
    let release = json!({"id": 1, "command": {"bench": {"release": {"pin": "p"}}}, "seen": first});
    assert_has(&answer(&mut socket, release), "control on a panel");

    // On a busy host the command may be too late as well, which is checked first.
    eventually(|| {
        let seen = next(&mut socket, |update| update.get("clock").is_some())["clock"].clone();
        assert_has(&answer(&mut socket, request("abort", &seen)), "done");
        let refusal = answer(&mut socket, request("reset_estop", &seen));
        assert_has(&refusal, "refused");
        refusal.contains("stopped while the command was on its way")
    });
    assert_eq!(bridge.get("machines/test-mill/status")["state"], "estop");
    eventually(|| {
        let seen = next(&mut socket, |update| update.get("clock").is_some())["clock"].clone();
        answer(&mut socket, request("reset_estop", &seen)).contains("done")
    });
}

#[test]
fn hal_is_read_by_request_and_on_a_socket_with_what_is_not_finite_in_words() {
    let (bridge, _files) = started_with(
        "loadrt mult2 names=vast,void\naddf vast servo-thread\naddf void servo-thread\n\
         setp vast.in0 -1e300\nsetp vast.in1 1e300\nnet endless vast.out => void.in0\nsetp void.in1 0",
    );
    let values = json!(["-Infinity", "NaN", 1e300, null]);
    let path = "machines/test-mill/hal/values?name=endless&name=void.out&name=vast.in1&name=none";
    eventually(|| bridge.get(path) == values);
    let endless = json!({"name": "endless", "kind": "float", "value": "-Infinity"});
    eventually(|| {
        bridge.get("machines/test-mill/hal")["signals"].as_array().unwrap().contains(&endless)
    });

    let mut socket = bridge.socket("machines/test-mill/hal/socket");
    let mut ask = |request: Value| {
        socket.send(request.to_string().into()).unwrap();
        next(&mut socket, |_| true)
    };
    let names = ["endless", "void.out", "vast.in1", "none"];
    assert_eq!(ask(json!({"values": names})), json!({"values": values}));
    assert_has(&ask(json!("everything"))["failure"].to_string(), "unknown variant");
    assert_has(&ask(json!({"values": vec!["a"; 1025]}))["failure"].to_string(), "up to 1024");
    let setup = json!({"channels": ["void.out"], "thread": "servo-thread", "every": 1, "samples": 2, "mode": "single"});
    assert_eq!(bridge.command(MILL, json!({"bench": {"start_scope": setup}})).0, 200);
    eventually(|| ask(json!("scope"))["scope"]["capture"] == 1);
    assert_eq!(ask(json!("capture"))["capture"]["channels"][0]["values"], json!(["NaN", "NaN"]));
}

#[test]
fn one_depth_map_is_converted_at_a_time_and_it_ends_with_its_request() {
    let (bridge, _files) = started();
    let convert = || {
        let path = "machines/test-mill/depth-map/program?pixel_size=1&depth=2&tool=flat&invert=true\
                    &tolerance=0&pattern=rows_then_columns&normalise=false";
        bridge.request(path, &["-i", "-d", &format!("P2 8 8 255 {}", "255 ".repeat(64))])
    };
    let (code, program) = convert();
    assert!(code == 200 && program.contains("Z-1.99999"), "{program}");
    assert_has(&program, "kerf-summary: 8 by 8 mm, 2 deep, for a 1.5 mm flat end");

    // This picture needs nearly the most work that the server accepts.
    let picture = [&b"P5 2000 2000 255\n"[..], &[0; 4_000_000]].concat();
    let mut slow = TcpStream::connect(&bridge.address).unwrap();
    let head = format!(
        "POST /api/v1/machines/test-mill/depth-map/picture?tool_diameter=30&token={} HTTP/1.1\r\n\
         Host: localhost\r\nContent-Length: {}\r\n\r\n",
        bridge.tokens[0],
        picture.len()
    );
    slow.write_all(&[head.as_bytes(), &picture].concat()).unwrap();
    let progress = || bridge.get("machines/test-mill/depth-map")["progress"].as_f64();
    eventually(|| progress().is_some());
    let (code, refusal) = convert();
    assert!(code == 409 && refusal.contains("another picture"), "{code} {refusal}");

    let pid = bridge.get("machines/test-mill/status")["processes"]["gui-bridge"]["pid"].clone();
    let niceness_of_children = || {
        let processes = std::fs::read_dir("/proc").unwrap().flatten();
        let stats = processes.flat_map(|each| std::fs::read_to_string(each.path().join("stat")));
        let nice = |stat: String| {
            let fields: Vec<&str> = stat.rsplit_once(") ")?.1.split(' ').collect();
            (fields[0] != "Z" && fields[1].parse().ok() == pid.as_u64())
                .then(|| fields[16].to_owned())
        };
        stats.filter_map(nice).collect::<Vec<_>>()
    };
    assert_eq!(niceness_of_children(), ["19"]);
    drop(slow);
    eventually(|| progress().is_none() && niceness_of_children().is_empty());
    assert_eq!(convert().0, 200);
}
