use crate::ComponentBuilder;
use crate::component::Component;

pub const COMPONENTS: &[Component] = &[Component::simple(
    "sim_carousel",
    "A simulated tool carousel on a slide, with the spindle's drawbar. Slid in, it takes the tool \
     that the drawbar lets go, and offers the tool of whichever pocket it is turned to.",
    build,
)];

/// The pocket sensor is on within this fraction of the pocket spacing, on each side of a pocket.
const WINDOW: f64 = 0.1;

fn build(builder: &mut ComponentBuilder) {
    let [forward, reverse] =
        ["forward", "reverse"].map(|name| builder.input::<bool>(name, "Turns it"));
    let extend = builder.input::<bool>("extend", "Slides it to the spindle");
    let release = builder.input::<bool>("release", "Opens the drawbar");
    let spinning = builder.input::<bool>("spinning", "The spindle turns");
    let jammed = builder.input::<bool>("jammed", "The slide does not move");
    let speed = builder.input("speed", "Pockets a second").initially(4.0);
    let pockets = builder.rw_param::<i32>("pockets", "How many there are").initially(8);
    let stroke = builder
        .rw_param("stroke-time", "Seconds that the slide and the drawbar take")
        .initially(0.2);
    let on_pocket = builder.output::<bool>("on-pocket", "A sensor: a pocket faces the spindle");
    let on_first = builder.output::<bool>("on-first", "A sensor: pocket 1 does");
    let [extended, retracted] =
        ["extended", "retracted"].map(|name| builder.output::<bool>(name, "The slide's sensors"));
    let released = builder.output::<bool>("released", "A sensor: the drawbar is open");
    let holds =
        builder.output::<i32>("holds", "The pocket whose tool is really in the spindle, or 0");
    let crashed = builder.output::<bool>("crashed", "Something has been done that would break it");
    // The carousel starts between two pockets, as after a power cut.
    let (mut position, mut slide, mut drawbar) = (2.5_f64, 0.0_f64, 0.0_f64);
    builder.update(move |period| {
        let turn = f64::from(forward.get()) - f64::from(reverse.get());
        let count = f64::from(pockets.get().max(1));
        position = (position + turn * speed.get() * period).rem_euclid(count);
        let step = |out: bool| period / stroke.get().max(period) * if out { 1.0 } else { -1.0 };
        slide = (slide + if jammed.get() { 0.0 } else { step(extend.get()) }).clamp(0.0, 1.0);
        drawbar = (drawbar + step(release.get())).clamp(0.0, 1.0);
        let facing = ((position - position.round()).abs() < WINDOW)
            .then(|| (position.round() % count) as i32 + 1);
        let (is_in, was_open) = (slide == 1.0, released.get());
        released.set(drawbar == 1.0 || (was_open && drawbar > 0.0));
        let is_in_the_way = holds.get() != 0 && slide > 0.0 && facing != Some(holds.get());
        let is_dropped = holds.get() != 0 && released.get() && !is_in;
        let turns_clamped = turn != 0.0 && slide > 0.0 && !released.get();
        if is_in_the_way || is_dropped || turns_clamped || (spinning.get() && slide > 0.0) {
            crashed.set(true);
        }
        if released.get() {
            holds.set(0);
        } else if was_open && is_in {
            holds.set(facing.unwrap_or(0));
        }
        on_pocket.set(facing.is_some());
        on_first.set(facing == Some(1));
        extended.set(is_in);
        retracted.set(slide == 0.0);
    });
}
