"""Starting the tank's nodes in a test's graph, and commanding them."""

import time

from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from flagbot_ros.files.shipped_files import shipped
from flagbot_ros.ros import topics

FILES = shipped("tank.yaml"), shipped("tank_emulated.yaml")
FAST_ROBOT = shipped("tank_fast_robot.yaml")


def start_tank(graph, port, robot="", tracker=None, **emulation):
    return [
        graph.start("emulated_tank", *FILES, port=port, robot=robot, **emulation),
        graph.start("motor_driver", *FILES, port=port, robot=robot),
        graph.start("tracker", *FILES, robot=robot, **(tracker or {})),
    ]


def commander(graph):
    """Return a function that publishes a schedule, once something listens."""
    publisher = graph.node.create_publisher(JointTrajectory, topics.MOTOR_COMMAND, 10)
    graph.wait_for(publisher.get_subscription_count)
    return lambda schedule: publisher.publish(topics.schedule_message(schedule))


def service(graph, name, kind=Trigger):
    """Return a function that calls a service and returns its reply."""
    client = graph.node.create_client(kind, name)
    graph.wait_for(client.service_is_ready)

    def call(**request):
        # A service drops its answer if it has not yet discovered the client.
        for _ in range(90):
            answer, deadline = client.call_async(kind.Request(**request)), time.monotonic() + 1
            graph.wait_for(lambda: answer.done() or time.monotonic() > deadline)  # noqa: B023
            if answer.done():
                return answer.result()
        raise TimeoutError(name)

    return call


def wait_for_complaint(graph, statuses, words):
    return graph.wait_for(lambda: [s for s in statuses if ord(s.level) and words in s.message])[0]
