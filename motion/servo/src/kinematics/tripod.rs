//! `tripodkins`: three cables or struts from (0, 0), (Bx, 0) and (Cx, Cy) to the tool.

use std::sync::Arc;

use kerf_configs::machine::Machine;
use kerf_hal::{Arguments, ComponentBuilder, Pin};
use kerf_types::{Axis, Pose};

use super::joint_map::{IN_ORDER, JointMap, with_xyz};
use super::{JointPositions, Kinematics, Loaded};

struct Tripod {
    joint_map: JointMap,
    /// The pins Bx, Cx and Cy.
    sizes: [Pin<f64>; 3],
    /// Millimetres in the pins' unit.
    unit: f64,
}

pub(super) fn load(machine: &Machine, part: &mut ComponentBuilder, _: &mut Arguments) -> Loaded {
    let sizes =
        [("Bx", "X of the second motor"), ("Cx", "X of the third"), ("Cy", "Y of the third")];
    Ok(Arc::new(Tripod {
        joint_map: JointMap::new(machine, IN_ORDER, &[Axis::X, Axis::Y, Axis::Z])?,
        sizes: sizes.map(|(name, about)| part.io(name, about).initially(1.0)),
        unit: machine.units.length.mm(),
    }))
}

impl Tripod {
    fn sizes(&self) -> [f64; 3] {
        self.sizes.each_ref().map(|pin| pin.get() * self.unit)
    }
}

impl Kinematics for Tripod {
    fn inverse(&self, pose: &Pose) -> Option<JointPositions> {
        let ([bx, cx, cy], [x, y, z]) = (self.sizes(), pose.xyz());
        let lengths = [(0.0, 0.0), (bx, 0.0), (cx, cy)]
            .map(|(mx, my)| ((x - mx).powi(2) + (y - my).powi(2) + z * z).sqrt());
        // The lengths are the same on both sides of the motors' plane, so only one side is the machine's.
        self.joint_map.to_joints(&with_xyz(*pose, lengths).filter(|_| z > 0.0)?)
    }

    fn forward(&self, joints: &JointPositions, _: &Pose) -> Option<Pose> {
        let ([bx, cx, cy], [a, b, c, ..]) = (self.sizes(), joints.map(|length| length * length));
        let x = (a - b + bx * bx) / (2.0 * bx);
        let y = (a - c + cx * cx + cy * cy - 2.0 * cx * x) / (2.0 * cy);
        with_xyz(self.joint_map.to_pose(joints), [x, y, (a - x * x - y * y).sqrt()])
    }

    fn axis_of(&self, joint: usize) -> Option<Axis> {
        self.joint_map.axis_of(joint)
    }
}
