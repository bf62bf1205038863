"""Each launch file's arguments, as name: (default, description)."""

Arguments = dict[str, tuple[str, str]]

AUTO = "auto"  # a default that depends on another argument

_VIEW: Arguments = {
    "namespace": ("", "Namespace of the robot's nodes and topics."),
    "robot": ("", "Robot file or shipped name; empty is the paper's robot."),
    "world_frame": ("", "Name of the fixed frame; empty is world, or the parameter file's."),
    "params_file": ("", "Parameters that replace the shipped ones; arguments replace both."),
}
_RUN: Arguments = _VIEW | {
    "path_units": ("", "Unit of a path file that states none; empty is metres."),
    "path_z": ("", "Height, in metres, of a path file that has only x and y."),
    "fit_curve": ("false", "Take the path as a dense curve, and follow that."),
    "resume": ("", "true takes the path up at the waypoint ahead of the robot."),
    "model": ("", "Model folder; empty is the shipped model."),
    "rviz": ("false", "Start the visualizer and rviz2."),
    "visualizer": ("false", "Start the visualizer alone, for a viewer that runs elsewhere."),
    "out": ("", "Run folder; empty is a new one under out/."),
    "record": ("false", "Also write an MCAP bag into the run folder."),
    "within_mm": ("", "A wider miss of a waypoint fails the run; empty only counts misses."),
    "exit_when_done": (AUTO, "End with the path; auto is true unless rviz is."),
}

RVIZ: Arguments = _VIEW | {"rviz": ("true", "Start rviz2; false starts only the visualizer.")}
SIMULATION: Arguments = {
    "path": (AUTO, "Path file, shipped name or none; auto is helix, or a named robot's own."),
    "controller": ("algorithm1", "algorithm1, feedback, glide, package.module:Class or none."),
    "speed": (AUTO, "Simulated s per wall s; 0 is as fast as it can. auto is 0, or 20 with rviz."),
} | _RUN
TANK: Arguments = (
    {
        "emulate": ("false", "Use the emulated tank in place of the motor and the cameras."),
        "port": ("/dev/ttyACM0", "The motor board's serial port; never opened when emulating."),
        "rig": ("", "Rig file, which starts the cameras node; any name will do when emulating."),
        "cameras": ("", "NAME=SOURCE for each of its cameras; empty is the parameter file's."),
        "path": (AUTO, "Path file, shipped name or none; auto is none, unless emulating."),
        "controller": (AUTO, "As in sim.launch.py; auto is glide if it can be, else feedback."),
    }
    | _RUN
    | {"robot": (AUTO, "Robot file or name; auto is buildable with a rig, or else the paper's.")}
)
