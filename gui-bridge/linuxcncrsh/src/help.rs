//! The answers to `help`.

const GETS: &str = "abs_act_pos abs_cmd_pos angular_unit_conversion brake comm_mode comm_prot debug \
    display_angular_units display_linear_units echo enable error estop feed_override flood ini inifile \
    joint_fault joint_homed joint_limit joint_pos joint_type joint_units kinematics_type \
    linear_unit_conversion lube lube_level machine mist mode operator_display operator_text \
    optional_stop override_limits plat pos_offset probe_tripped probe_value program \
    program_angular_units program_codes program_line program_linear_units program_status program_units \
    rel_act_pos rel_cmd_pos set_timeout set_wait spindle spindle_override teleop_enable time tool \
    tool_offset update user_angular_units user_linear_units verbose";

const SETS: &str = "abort, angular_unit_conversion deg|rad|grad|auto, brake on|off, comm_mode ascii, \
    comm_prot <version>, debug <level>, echo on|off, enable <password>|off, estop on|off, \
    feed_override <percent>, flood on|off, home <joint>|-1, jog <axis>|<joint> <speed>, \
    jog_incr <axis>|<joint> <speed> <distance>, jog_stop <axis>|<joint>, \
    linear_unit_conversion inch|mm|cm|auto, load_tool_table <file>, lube on|off, machine on|off, \
    mdi <line>, mist on|off, mode manual|auto|mdi, open <file>, optional_stop 0|1, override_limits on, \
    pause, probe <x> <y> <z>, probe_clear, resume, run [<line>], set_timeout <seconds>, \
    set_wait received|done, spindle forward|reverse|increase|decrease|constant|off, \
    spindle_override <percent>, step, task_plan_init, teleop_enable on|off, update none|auto, \
    verbose on|off, wait received|done";

const COMMANDS: &str = "Hello <password> <client name> <protocol version>, Get <emc command>, \
    Set <emc command>, Shutdown, Quit, Help <command>";

pub fn text(topic: &str) -> String {
    let (head, items) = match topic {
        "hello" => ("Usage: Hello <password> <client name> <protocol version>", Vec::new()),
        "get" => ("Usage: Get <emc command>, after a hello. One of:", GETS.split(' ').collect()),
        "set" => {
            ("Usage: Set <emc command>, after `set enable`. One of:", SETS.split(", ").collect())
        }
        "quit" => ("Usage: Quit. It closes the connection.", Vec::new()),
        "shutdown" => {
            ("Usage: Shutdown. It turns the machine off, and closes the connection.", Vec::new())
        }
        _ => ("Available commands:", COMMANDS.split(", ").collect()),
    };
    items.into_iter().fold(head.to_owned(), |text, item| format!("{text}\r\n  {item}"))
}
