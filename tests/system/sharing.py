"""The scheduling groups: tests that run in one pytest worker, one after another.

The system test modules of a group share one installation and one browser. So each test uses
satellite numbers of its own, and counts only the rows that it created.

A demo's battery fault begins after 30 s and ends after 10 minutes. One story and
`test_demo_mission` each acknowledge its alarm, so they run early, and in different groups.
"""

# The groups start in this order, so that no worker is left with a long group at the end. Those that
# import files precede the in-process tests, which would starve a low-priority importer of CPU time.
# The modules of a group run in the listed order. An unlisted module is a group of its own.
GROUPS = [
    ["test_commanding", "test_browser"],
    [
        "test_client",
        "test_demo_mission",
        "test_analysis",
        "test_wall",
        "test_science",
        "test_pages",
    ],
    [
        "test_first_steps",
        "test_displays",
        "test_imports",
        "test_other_missions",
        "test_telemetry",
        "test_signing_in",
    ],
    ["test_faults"],
    ["test_upgrade"],
    ["test_link_worker", "test_slow_and_large", "test_terminal"],
    ["test_tutorial"],
]
# The README's stories, which `make test` runs on one demo. It runs no other system test.
STORIES = [
    "tests/system/test_browser.py::test_the_dashboard_shows_a_gap_that_fills_and_a_healthy_heartbeat",
    "tests/system/test_science.py::test_the_readmes_request_is_approved_in_the_browser_and_observed",
    "tests/system/test_commanding.py::"
    "test_an_operator_answers_the_battery_alarm_and_hands_over_to_one_who_signs",
]
_POSITIONS = {
    f"tests/system/{module}.py": (group_index, module_index)
    for group_index, modules in enumerate(GROUPS)
    for module_index, module in enumerate(modules)
}


def get_position(test_id):
    """Return the index of the test's group in GROUPS, and the index of its module in the group."""
    if test_id in STORIES:
        return -1, STORIES.index(test_id)
    return _POSITIONS.get(test_id.partition("::")[0], (len(GROUPS), 0))


def get_group(test_id):
    """Return the name of the test's group."""
    if test_id in STORIES:
        return "stories"
    path = test_id.partition("::")[0]
    return GROUPS[_POSITIONS[path][0]][0] if path in _POSITIONS else path
