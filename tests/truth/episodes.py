"""Things that go wrong in a `World`. Each draws its details from the world's seed.

An episode makes a coincidence likely that chance alone would seldom bring about. It asserts
nothing: the oracle judges what comes of it.
"""

from contextlib import contextmanager
from dataclasses import replace

from apps.telemetry.models import Gap
from groundsys.protocol.short_message import Kind
from groundsys.simulator.relay import Order
from groundsys.simulator.spacecraft import EPOCH_S


@contextmanager
def losing(channel):
    usual, channel.settings = channel.settings, replace(channel.settings, loss=1)
    yield
    channel.settings = usual


def samples(world, count, volts=28, pause_s=70):
    for _ in range(count):
        world.sample(volts + world.random.uniform(0, 0.5))
        world.wait(pause_s)


def stream(world, count, pause_s):
    for _ in range(count):
        world.on_board.downlink(Kind.DOWNLINK, world.random.randbytes(201), world.now, True, True)
        world.wait(pause_s)


def backlog(world):
    pause_s = world.random.choice([15, 25, 40])
    world.relays[0].fall_silent(world.now + 90 * pause_s + 100, world.random.choice(list(Order)))
    stream(world, 90, pause_s)
    world.wait(400)


def long_outage(world):
    """A batch straddles it."""
    payload = world.random.randbytes(67 * 12)
    world.on_board.downlink(Kind.DOWNLINK, payload, world.now, True, world.random.random() < 0.5)
    world.wait(world.random.uniform(30, 45))
    world.relays[0].fall_silent(world.now + 2400, world.random.choice(list(Order)))
    world.wait(2800)


def old_sample(world):
    """Packets are dated by reception, and a backlog shows a state that has since gone."""
    world.set(time_parameter="-")
    world.craft.heater = False
    samples(world, 2)
    world.wait(200)
    world.relays[0].fall_silent(world.now + 2400)
    samples(world, 1)
    world.craft.heater = True
    samples(world, 2)
    world.craft.heater = False
    world.wait(1930)
    # The command leaves between the link's return and the backlog.
    kept = world.relays[0].take_backlog()
    world.wait(300)
    world.on_board.computer.refuses = lambda: True
    world.command("Set_Heater", {"State": "ON"}, blind=True)
    world.wait(5)
    world.relays[0].add_backlog(kept)
    world.wait(900)
    world.on_board.computer.refuses = lambda: False
    world.set(time_parameter="")


def old_receipt(world):
    """A receipt is kept back while our counter comes round."""
    world.command("Ping", blind=True)
    world.wait(1)
    world.relays[0].fall_silent(world.now + 125)
    world.wait(124)
    kept = world.relays[0].take_backlog()
    world.wait(2400)
    world.come_round_to(world.satellite.uplinks.latest("id").number)
    with losing(world.simulator.up):
        world.command("Ping", blind=True)
        world.wait(5)
        world.relays[0].add_backlog(kept)
        world.wait(900)


def clock_step(world):
    """The battery fails as the clock goes back, and a command needs its voltage."""
    samples(world, 2)
    step_s = world.random.choice([1200, world.now - EPOCH_S])
    if world.random.random() < 0.3:
        world.reboot(declared=True)
    world.craft.set_clock(-step_s, world.now + 600)
    samples(world, 3, volts=21)
    world.check_latest()
    world.command("Nominal_Mode")
    world.wait(400)
    samples(world, 3)
    world.check_latest()


def silence(world):
    """No telemetry comes for hours, and then a command needs some."""
    samples(world, 1)
    world.wait(2 * 3600)
    world.command("Nominal_Mode")
    world.wait(400)


def restarted_count(world):
    world.craft.reboot(first_count=9000)
    samples(world, 3)
    Gap.objects.all().delete()  # that jump was ours, to spare the time of 9,000 packets
    world.reboot(declared=True)
    with losing(world.simulator.down):
        samples(world, 1)
    samples(world, 2)


def same_opening(world):
    """Two reboots, which nobody declares. After each comes a log that opens like the last."""
    world.wait(1900)
    for _ in range(2):
        world.reboot(declared=False)
        log = bytes(67 * 15) + world.random.randbytes(4)
        world.on_board.downlink(Kind.DOWNLINK, log, world.now, True, world.random.random() < 0.3)
        world.wait(world.random.uniform(400, 800))


def reboot_before_the_resend(world):
    with losing(world.simulator.down):
        world.command("Ping", blind=True)
        world.wait(100)
    world.reboot(declared=True)
    world.wait(400)


def short_memory(world):
    """A resend would leave within the hold on board, and arrive after it."""
    usual = world.on_board.station.receiver.timing
    world.on_board.station.receiver.timing = replace(usual, batch_hold_s=151)
    world.set(onboard_hold_s=151)
    with losing(world.simulator.down):
        world.command("Ping", blind=True)
        world.wait(100)
    world.wait(400)
    world.on_board.station.receiver.timing = usual
    world.set(onboard_hold_s=1800)


def refusals(world):
    """Commands with and without a counter follow each other closely, and some are refused."""
    random = world.random
    samples(world, 1)
    world.on_board.computer.refuses = lambda: random.random() < 0.4
    for _ in range(random.randint(2, 3)):
        if random.random() < 0.7:
            world.command("Ping", urgent=True, blind=True)
        else:
            world.command("Resend", {"Apid": 1, "First": 0, "Count": 1}, urgent=True, blind=True)
        samples(world, 1, pause_s=random.uniform(5, 40))
    samples(world, 4, pause_s=40)
    world.on_board.computer.refuses = lambda: False
    world.wait(200)


def new_dictionary(world):
    """It comes while one command waits for a handshake, and another for its time."""
    world.wait(700)
    world.command("Ping")
    world.command("Ping", not_before=world.time_in(200))
    world.wait(world.random.uniform(1, 10))
    world.set(dictionary=world.dictionaries[1])
    world.wait(500)
    world.set(dictionary=world.dictionaries[0])


def restore(world):
    """A command that waited at the backup has run since, and so have later ones."""
    if world.random.random() < 0.5:
        world.command("Ping", blind=True, not_before=world.time_in(10))
    backup = world.back_up()
    world.wait(100)
    world.command("Ping", blind=True, urgent=True)
    world.command("Ping", blind=True, urgent=True)
    world.wait(world.random.choice([150, 900]))
    world.restore(backup)
    world.wait(310)
    world.command("Ping", blind=True, urgent=world.random.random() < 0.5)
    world.command("Ping", blind=True)
    world.wait(2200)


def two_links(world):
    """Traffic comes by either link, and commands go on while the first is silent."""
    stream(world, 4, 30)
    world.relays[0].fall_silent(world.now + 1500, Order.SHUFFLED)
    stream(world, 10, 100)
    world.command("Ping")
    samples(world, 8)
    world.wait(400)


ON_ONE_LINK = [
    backlog,
    long_outage,
    old_sample,
    old_receipt,
    clock_step,
    silence,
    restarted_count,
    same_opening,
    reboot_before_the_resend,
    short_memory,
    refusals,
    new_dictionary,
    restore,
]
ON_TWO_LINKS = [two_links, long_outage, clock_step, refusals, same_opening, restore]
