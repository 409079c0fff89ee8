"""A `World` whose ground clock steps, and its episodes. The simulator keeps the true time."""

from dataclasses import replace

from apps.fleet import ground_clock
from groundsys.common.times import moment
from groundsys.protocol.short_message import Kind
from groundsys.runtime import host_clock
from tests.truth.episodes import losing, samples
from tests.truth.world import World

STEP_SIZES_S = 45, 400, 3600, 86_400


class SteppedWorld(World):
    def __init__(self, seed, actor, monkeypatch, has_second_link=False):
        self._true_created_at, self._true_sent_at = {}, {}
        super().__init__(seed, actor, monkeypatch, has_second_link)
        monkeypatch.setattr(host_clock, "read_monotonic", lambda: self.now)
        monkeypatch.setattr(host_clock, "read_offset", lambda: self.ground_offset_s)
        monkeypatch.setattr(ground_clock, "_step_detector", host_clock.StepDetector())
        ground_clock.register_host()

    def step_clock(self, step_s):
        self.ground_offset_s += step_s
        ground_clock.check_clock()
        self._start_engines()

    def choose_step(self):
        return self.random.choice(STEP_SIZES_S) * self.random.choice([-1, 1])

    def command(self, *arguments, **options):
        command = super().command(*arguments, **options)
        self._true_created_at[command.id] = self.now
        return command

    def expect_state(self, command, *expected_states):
        command = type(command).objects.get(id=command.id)
        if command.state not in expected_states:
            self.noticed.append(f"{command.name} is {command.state}, expected {expected_states}")

    def _check_departure(self, command, is_repeat):
        self._true_sent_at.setdefault(command.id, self.now)
        super()._check_departure(command, is_repeat)

    def _claim(self, command):
        if command.has_left:
            command.uplink.all_left_at = moment(self._true_sent_at[command.id])
        return super()._claim(command)._replace(created_at=self._true_created_at[command.id])


def step_during_traffic(world, step_s):
    """A batch and a command are in transit. A command after the step must be sent at once."""
    world.on_board.downlink(Kind.DOWNLINK, world.random.randbytes(67 * 12), world.now, True)
    earlier_command = world.command("Ping")
    world.wait(world.random.uniform(15, 40))
    world.step_clock(step_s)
    urgent_command = world.command("Ping", urgent=True, blind=True)
    world.wait(10)
    world.expect_state(urgent_command, "sent", "received", "executed")
    world.wait(900)
    world.expect_state(earlier_command, "received", "executed", "unconfirmed")
    world.step_clock(-step_s)


def step_before_resend(world, step_s):
    """The receipt is lost, and the satellite recognises a resend for only 300 s."""
    receiver = world.on_board.station.receiver
    usual_timing, receiver.timing = receiver.timing, replace(receiver.timing, batch_hold_s=300)
    world.set(onboard_hold_s=300)
    with losing(world.simulator.down):
        world.command("Ping", blind=True)
        world.wait(100)
    world.step_clock(step_s)
    world.wait(700)
    world.step_clock(-step_s)
    receiver.timing = usual_timing
    world.set(onboard_hold_s=1800)


def step_before_new_values(world, step_s):
    """The battery fails as the clock steps, and a command needs its voltage."""
    world.set(time_parameter=world.random.choice(["", "-"]))
    samples(world, 2)
    world.step_clock(step_s)
    samples(world, 2, volts=21)
    world.check_latest()
    world.command("Nominal_Mode")
    world.wait(400)
    world.step_clock(-step_s)
    world.check_latest()
    samples(world, 2)
    world.check_latest()
    world.set(time_parameter="")


def step_before_verification(world, step_s):
    """Samples from before the step show the commanded state, but the command never arrives."""
    world.set(time_parameter=world.random.choice(["", "-"]))
    for heater_is_on in False, True:
        world.craft.heater = heater_is_on
        samples(world, 2, pause_s=35)
    world.craft.heater = False
    world.wait(65)
    world.step_clock(step_s)
    with losing(world.simulator.up):
        world.command("Set_Heater", {"State": "ON"}, blind=True)
        world.wait(900)
    world.step_clock(-step_s)
    world.set(time_parameter="")


def step_during_verification(world, step_s):
    """A command is verified although the ground clock steps back while it is in transit."""
    world.set(time_parameter=world.random.choice(["", "-"]))
    channels = {channel: channel.settings for channel in (world.simulator.up, world.simulator.down)}
    for channel, settings in channels.items():
        channel.settings = replace(settings, loss=0)  # `executed` is certain only without loss
    world.craft.heater = False
    samples(world, 2)
    command = world.command("Set_Heater", {"State": "ON"}, blind=True)
    world.wait(5)
    world.step_clock(-abs(step_s))
    world.wait(60)  # an earlier sample could predate the command, and would prove no transition
    samples(world, 5, pause_s=40)
    world.expect_state(command, "executed")
    for channel, settings in channels.items():
        channel.settings = settings
    world.step_clock(abs(step_s))
    world.wait(100)
    world.set(time_parameter="")


EPISODES = [
    step_during_verification,
    step_during_traffic,
    step_before_resend,
    step_before_new_values,
    step_before_verification,
]
