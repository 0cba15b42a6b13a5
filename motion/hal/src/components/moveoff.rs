use super::common::{limited_to, numbered};
use super::trapezoid::Trapezoid;
use crate::component::Component;
use crate::{Arguments, ComponentBuilder, Pin, Result};

pub const COMPONENTS: &[Component] = &[Component::custom(
    "moveoff",
    "Adds offsets to joints without the knowledge of the controller, such as in a pause. The soft \
     limits do not apply to them. Its personality is the number of joints, 3 by default.",
    "count=1 personality=1",
    load,
)];

const MAX_JOINTS: usize = 9;
const WAYPOINTS: usize = 1000;
const TEST_WAYPOINTS: usize = 50;
const MIN_EPSILON: f64 = 1e-4;

type Point = [f64; MAX_JOINTS];

/// The numbers are those that `dbg-state` shows.
#[derive(Clone, Copy, PartialEq)]
enum State {
    Idle = 0,
    Offsetting = 1,
    Returning = 2,
}

struct Joint {
    request: Pin<f64>,
    top_speed: Pin<f64>,
    acceleration: Pin<f64>,
    min: Pin<f64>,
    max: Pin<f64>,
    /// The offset, for `write-outputs`.
    offset: Pin<f64>,
    profile: Trapezoid,
}

impl Joint {
    fn new(builder: &mut ComponentBuilder, number: usize) -> Joint {
        let mut input = |name: &str, about: &'static str, value: f64| {
            builder.input::<f64>(&format!("offset-{name}-{number}"), about).initially(value)
        };
        let request = input("in", "The offset that is asked for", 0.0);
        let top_speed = input("vel", "The offset's highest speed", 10.0);
        let acceleration = input("accel", "Its acceleration", 100.0);
        let min = input("min", "The lowest offset", -1e20);
        let max = input("max", "The highest offset", 1e20);
        let offset = builder.shared::<f64>();
        Joint { request, top_speed, acceleration, min, max, offset, profile: Trapezoid::default() }
    }

    fn advance(&mut self, target: Option<f64>, period: f64) {
        self.profile.advance(target, self.top_speed.get(), self.acceleration.get(), period);
    }
}

/// The joints' offsets, and the path by which they got there.
struct Offsets {
    joints: Vec<Joint>,
    /// Its capacity is `WAYPOINTS`, and it never grows beyond that.
    waypoints: Vec<Point>,
    since_waypoint: f64,
}

impl Offsets {
    fn last_waypoint(&self) -> Point {
        self.waypoints.last().copied().unwrap_or_default()
    }

    /// The largest distance of one joint from the point.
    fn distance_to(&self, point: Point) -> f64 {
        let gaps = self.joints.iter().zip(point).map(|(joint, to)| joint.profile.position - to);
        gaps.map(f64::abs).fold(0.0, f64::max)
    }

    fn record(&mut self, interval: f64, threshold: f64, period: f64) {
        self.since_waypoint += period;
        let distance = self.distance_to(self.last_waypoint());
        let is_due = self.since_waypoint >= interval && distance > 0.0 && distance >= threshold;
        if is_due && self.waypoints.len() < WAYPOINTS {
            let mut point = Point::default();
            for (coordinate, joint) in point.iter_mut().zip(&self.joints) {
                *coordinate = joint.profile.position;
            }
            self.waypoints.push(point);
            self.since_waypoint = 0.0;
        }
    }

    fn follow_requests(&mut self, is_frozen: bool, period: f64) {
        for joint in &mut self.joints {
            let target = limited_to(joint.request.get(), joint.min.get(), joint.max.get());
            joint.advance((!is_frozen).then_some(target), period);
        }
    }

    /// Moves back through the waypoints to zero. Returns true once it rests there.
    fn retrace(&mut self, epsilon: f64, period: f64) -> bool {
        if self.distance_to(self.last_waypoint()) <= epsilon {
            self.waypoints.pop();
        }
        let point = self.last_waypoint();
        for (joint, target) in self.joints.iter_mut().zip(point) {
            joint.advance(Some(target), period);
        }
        let is_home =
            |joint: &Joint| joint.profile.position == 0.0 && joint.profile.velocity == 0.0;
        self.waypoints.is_empty() && self.joints.iter().all(is_home)
    }

    fn clear(&mut self) {
        self.waypoints.clear();
        self.joints.iter_mut().for_each(|joint| joint.profile = Trapezoid::default());
    }
}

fn load(builder: &mut ComponentBuilder, arguments: &mut Arguments) -> Result<()> {
    let sizes = arguments.integers("personality", 0..=MAX_JOINTS as i64)?;
    for (number, name) in arguments.instances("moveoff", 1)?.into_iter().enumerate() {
        let size = sizes.get(number).copied().filter(|&size| size > 0).unwrap_or(3) as usize;
        let builder = &mut builder.named(name);
        let joints = numbered(size, |n| Joint::new(builder, n));
        add_writer(builder, &joints);
        let waypoints = Vec::with_capacity(WAYPOINTS);
        add_planner(builder, Offsets { joints, waypoints, since_waypoint: 0.0 });
    }
    Ok(())
}

fn add_writer(builder: &mut ComponentBuilder, joints: &[Joint]) {
    let channels = numbered(joints.len(), |n| {
        [
            joints[n].offset.clone(),
            builder.input::<f64>(&format!("pos-{n}"), "The joint's commanded position"),
            builder.input::<f64>(&format!("fb-{n}"), "The motor's feedback"),
            builder.output::<f64>(&format!("offset-current-{n}"), "The offset in force"),
            builder.output::<f64>(&format!("pos-plusoffset-{n}"), "The command for the motor"),
            builder.output::<f64>(&format!("fb-minusoffset-{n}"), "The feedback for the joint"),
        ]
    });
    builder.function("write-outputs", "Applies the offsets", move |_| {
        for [offset, command, feedback, current, command_out, feedback_out] in &channels {
            let offset = offset.get();
            current.set(offset);
            command_out.set(command.get() + offset);
            feedback_out.set(feedback.get() - offset);
        }
    });
}

fn add_planner(builder: &mut ComponentBuilder, mut offsets: Offsets) {
    let power = builder.input::<bool>("power-on", "The machine is on; false drops the offsets");
    let [enable, apply] = ["move-enable", "apply-offsets"]
        .map(|name| builder.input::<bool>(name, "Unless both are true, the offsets return to 0"));
    let backtrack = builder
        .input::<bool>("backtrack-enable", "The return goes through the waypoints")
        .initially(true);
    let settings = [
        ("epsilon", "How near to a point counts as there", 0.0005),
        ("waypoint-threshold", "The least distance between waypoints", 0.02),
        ("waypoint-sample-secs", "The least time between waypoints", 0.02),
    ]
    .map(|(name, about, value)| builder.input::<f64>(name, about).initially(value));
    let test = builder.input::<bool>("dbg-waypoint-limit-test", "Allows only 50 waypoints");
    let warning = builder.output::<bool>("warning", "Offsets remain without `apply-offsets`");
    let applied = builder.output::<bool>("offset-applied", "An offset is not zero");
    let full = builder.output::<bool>("waypoint-limit", "No waypoint is left: it can only return");
    let count = builder.output::<i32>("waypoint-ct", "The number of waypoints");
    let percent =
        builder.output::<i32>("waypoint-percent-used", "The same in percent of the limit");
    let shown = builder.output::<i32>("dbg-state", "0 idle, 1 offsetting, 2 returning");
    let mut state = State::Idle;
    let mut latched = [0.0_f64; 3];
    builder.function("read-inputs", "Plans the offsets", move |period| {
        if state == State::Idle {
            latched = settings.each_ref().map(Pin::get);
        }
        let [epsilon, threshold, interval] = latched;
        let epsilon = epsilon.max(MIN_EPSILON);
        let capacity = if test.get() { TEST_WAYPOINTS } else { WAYPOINTS };
        let is_enabled = enable.get() && apply.get();
        state = match state {
            _ if !power.get() => State::Idle,
            State::Idle if is_enabled => State::Offsetting,
            State::Offsetting if !is_enabled => State::Returning,
            same => same,
        };
        let is_full = state == State::Offsetting && offsets.waypoints.len() >= capacity;
        match state {
            State::Idle => offsets.clear(),
            State::Offsetting => {
                offsets.follow_requests(is_full, period);
                if !is_full {
                    offsets.record(interval, threshold, period);
                }
            }
            State::Returning => {
                if !backtrack.get() {
                    offsets.waypoints.clear();
                }
                if offsets.retrace(epsilon, period) {
                    state = State::Idle;
                }
            }
        }
        offsets.joints.iter().for_each(|joint| joint.offset.set(joint.profile.position));
        // A return may pass through zero, and a program must not resume at that moment.
        let is_applied = offsets.distance_to(Point::default()) > epsilon
            || (state == State::Returning && !offsets.waypoints.is_empty());
        applied.set(is_applied);
        warning.set(is_applied && !apply.get());
        full.set(is_full);
        count.set(offsets.waypoints.len() as i32);
        percent.set((100 * offsets.waypoints.len() / capacity) as i32);
        shown.set(state as i32);
    });
}
