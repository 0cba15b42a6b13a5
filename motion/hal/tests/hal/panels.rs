//! PyVCP files and their pins. `tests/peer/compare_panels.py` compares the names with PyVCP's.

use kerf_hal::{NoHost, Shell};
use kerf_types::hal::{Panel, Widget, WidgetKind};

fn load(xml: &str) -> Result<Shell, String> {
    let (folder, mut shell) = (tempfile::tempdir().unwrap(), Shell::default());
    let path = |name: &str| folder.path().join(name).display().to_string();
    std::fs::write(path("a.gif"), "GIF89a").unwrap();
    std::fs::write(path("part.xml"), "<pyvcp><led halpin='inner'/></pyvcp>").unwrap();
    std::fs::write(path("p.xml"), xml.replace("HERE/", &path(""))).unwrap();
    let line = format!("loadusr -Wn p pyvcp -g 100x100+0+0 {}", path("p.xml"));
    shell.execute(&line, &mut NoHost).map_err(|error| error.to_string()).map(|_| shell)
}

fn panel(widgets: &str) -> Shell {
    load(&format!("<?xml version='1.0'?>\n<pyvcp>{widgets}</pyvcp>")).unwrap()
}

fn layout(widgets: &str) -> Panel {
    panel(widgets).hal.panels().next().unwrap().clone()
}

fn values<const N: usize>(shell: &Shell, names: [&str; N]) -> [f64; N] {
    names.map(|name| shell.hal.value(&format!("p.{name}")).unwrap())
}

#[test]
fn widgets_get_pyvcps_pins() {
    let mut shell = panel(
        "<led/><led halpin='l' disable_pin='1'/><led/><meter/><scale halpin='s' param_pin='1'/><scale/>
         <checkbutton><halpin>'c'</halpin></checkbutton><checkbutton/><radiobutton choices='[\"a\",\"b\"]'/>
         <multilabel><legends>['x']</legends></multilabel><jogwheel/><dial/><timer/><include src='HERE/part.xml'/>
         <image name='a' file='HERE/a.gif'/><image_bit images='a a'/>",
    );
    let names = "c c.changepin checkbutton.1 checkbutton.1.changepin dial.0.out inner jogwheel.0.count l l.disable \
        led.0 led.1 meter.0.value multilabel.0.legend0 number.0 radiobutton.0.a radiobutton.0.b s-f s-i \
        scale.0.param_pin scale.1-f scale.1-i timer.0.reset timer.0.run";
    assert_eq!(shell.execute("list pin", &mut NoHost).unwrap().replace("p.", "").trim(), names);
}

#[test]
fn a_button_is_true_while_its_press_is_renewed_and_a_renewal_never_presses() {
    let mut shell = panel("<button halpin='b' disable_pin='1'/>");
    let at = |shell: &mut Shell, now| {
        shell.hal.tick_panels(now);
        values(shell, ["b"])[0]
    };
    shell.hal.press("p.b", 0.0).unwrap();
    shell.hal.keep_pressed("p.b", 0.15).unwrap();
    assert_eq!([at(&mut shell, 0.34), at(&mut shell, 0.36)], [1.0, 0.0]);
    assert!(shell.hal.keep_pressed("p.b", 0.37).is_err() && at(&mut shell, 0.38) == 0.0);

    shell.hal.press("p.b", 1.0).unwrap();
    shell.hal.release("p.b", 1.001).unwrap();
    assert_eq!(
        [at(&mut shell, 1.05), at(&mut shell, 1.07)],
        [1.0, 0.0],
        "the shortest click is seen"
    );

    shell.hal.press("p.b", 2.0).unwrap();
    shell.set_value("p.b.disable", 1.0).unwrap();
    assert_eq!(at(&mut shell, 2.01), 0.0);
    assert!(shell.hal.press("p.b", 2.1).is_err() && shell.hal.set_control("p.b", 1.0).is_err());
}

#[test]
fn controls_keep_to_their_ranges_and_follow_their_inputs() {
    let mut shell = panel(
        "<scale halpin='s' min_='10' max_='-5' initval='2.7' param_pin='1'/><checkbutton halpin='c' initval='1'/>
         <radiobutton halpin='r' choices='(\"a\",\"b\")' initval='1'/><jogwheel halpin='w' clear_pin='1'/><timer halpin='t'/>",
    );
    assert_eq!(values(&shell, ["s-f", "s-i", "c", "r.a", "r.b"]), [2.7, 2.0, 1.0, 0.0, 1.0]);
    shell.hal.set_control("p.s-f", 99.0).unwrap();
    shell.hal.set_control("p.r.a", 1.0).unwrap();
    [5, -2].into_iter().for_each(|counts| shell.hal.turn_wheel("p.w", counts).unwrap());
    assert!(shell.hal.set_control("p.s-f", f64::NAN).is_err());
    shell.hal.tick_panels(0.0);
    assert_eq!(values(&shell, ["s-f", "r.a", "r.b", "w", "w.readout"]), [10.0, 1.0, 0.0, 3.0, 3.0]);
    for (pin, value) in
        [("scale.0.param_pin", -3.5), ("c.changepin", 1.0), ("w.reset", 1.0), ("t.run", 1.0)]
    {
        shell.set_value(&format!("p.{pin}"), value).unwrap();
    }
    [1.0, 2.5].into_iter().for_each(|now| shell.hal.tick_panels(now));
    assert_eq!(
        values(&shell, ["s-f", "s-i", "c", "w", "w.readout", "t.seconds"]),
        [-3.5, -3.0, 0.0, 3.0, 0.0, 2.5]
    );
}

#[test]
fn values_are_read_as_python_writes_them() {
    let Widget { kind, style, .. } = layout(
        r#"<label><text> u"a\n" 'b' + "&lt;\u00b0" </text><font>("DejaVu Sans Mono", 2*7, "bold")</font>
           <relief>RIDGE</relief><bd>"3"</bd><bg>"gray75"</bg><fg>"red; top: 0"</fg><command>os.system("x")</command></label>"#,
    )
    .widgets
    .remove(0);
    assert_eq!(kind, WidgetKind::Label { text: "a\nb<°".into(), image: None });
    assert_eq!(
        (style.font_size, style.bold, style.monospace, style.border),
        (Some(14.0), true, true, Some(3.0))
    );
    assert_eq!(
        (style.relief.as_deref(), style.background.as_deref(), style.colour),
        (Some("ridge"), Some("hsl(0 0% 75%)"), None)
    );
}

#[test]
fn a_tables_cells_go_round_those_that_span() {
    let table = "<table><tablerow/><label/><tablespan rows='2' columns='2'/><label/><label/><tablerow/><label/><label/></table>";
    let WidgetKind::Table { cells, .. } = layout(table).widgets.remove(0).kind else { panic!() };
    let places: Vec<_> = cells.iter().map(|cell| [cell.row, cell.column]).collect();
    assert_eq!(places, [[0, 0], [0, 1], [0, 3], [1, 0], [1, 3]]);
}

#[test]
fn a_bad_file_is_refused_with_its_line() {
    for (widgets, cause) in [
        ("<vbox>\n<led></vbox>", "p.xml:3: the XML is broken"),
        ("<label><text>open('/etc/passwd').read()</text></label>", "p.xml:2: the text"),
        ("<bar max_='lots'/>", "`lots` is not a number"),
        ("<bar><range1>1, 2</range1></bar>", "two numbers and a colour"),
        ("<led halpin='a'/><button halpin='a'/>", "`p.a` exists already"),
        ("<image_bit images='x y'/>", "named `x`"),
        ("<image name='x' file='HERE/part.xml'/>", "not a GIF"),
        ("<include src='HERE/p.xml'/>", "nest more than"),
        ("<include src='HERE/none.xml'/>", "p.xml:2"),
        (&"<vbox>".repeat(100_000).replace('>', ">\n"), "nest more than"),
        (&format!("<label><text>{}</text></label>", "(".repeat(9000)), "not a plain value"),
        (&"<label/>\n".repeat(5000), "4000 widgets"),
    ] {
        let error = load(&format!("<pyvcp>\n{widgets}</pyvcp>")).err().unwrap();
        assert!(error.contains(cause), "{error:.300}");
    }
    assert!(load("<html/>").err().unwrap().contains("not a PyVCP file"));
    assert!(panel("<ledd halpin='a'/>").take_warnings()[0].message.contains("no widget <ledd>"));
}
