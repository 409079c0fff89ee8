"""The wall in a real browser: it has no controls, fits its screen, and does not grow."""

from playwright.sync_api import expect

# Stands in for the page's websocket. It keeps the server's first whole message, and `play` then
# hands the page that message again and again, with new keys for its rows every second time.
REPLAY = """
const Real = WebSocket;
let socket, played = 0;
window.WebSocket = class {
  constructor(url) {
    socket = this;
    const real = new Real(url);
    real.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (!message.sections) return;
      window.whole ??= message;
      real.close();
    };
  }
  close() {}
};
window.play = (count) => {
  for (const end = played + count; played < end; played++) {
    const renamed = (key) => `${key}-${played >> 1}`;
    const sections = Object.entries(whole.sections).map(([name, { rows, order }]) => [name, {
      rows: Object.fromEntries(order.map((key) => [renamed(key), rows[key]])),
      order: order.map(renamed),
    }]);
    const message = { ...whole, now: Date.now() / 1000, sections: Object.fromEntries(sections) };
    socket.onmessage?.({ data: JSON.stringify(message) });
  }
};
"""
CONTROLS = ":is(a[href], button, input, select, summary):not(.skip):visible"


def test_the_wall_has_no_controls_and_keeps_the_heartbeats_in_view(demo, log_in):
    page = log_in("operator")
    page.get_by_role("link", name="Wall mode").click()
    page.wait_for_url("/wall/")
    expect(page.locator(".card").first).to_be_visible()
    for width in 1280, 1920:
        page.set_viewport_size({"width": width, "height": width * 9 // 16})
        for part in ".card > .title", ".pulse":
            expect(page.locator(part).first).to_be_in_viewport(ratio=0.99)
    expect(page.locator(CONTROLS)).to_have_count(0)


def test_the_wall_keeps_no_node_of_the_rows_that_it_has_replaced(demo, log_in):
    page = log_in("viewer", "/account/")
    page.add_init_script(REPLAY)
    page.goto("/wall/")
    page.wait_for_function("() => window.whole")
    tools = page.context.new_cdp_session(page)

    def nodes_after(updates):
        """All that are alive, be they in the page or not."""
        page.evaluate("count => play(count)", updates)
        page.evaluate("() => new Promise(requestAnimationFrame)")
        for _ in range(2):
            tools.send("HeapProfiler.collectGarbage")
        return tools.send("Memory.getDOMCounters")["nodes"]

    before = nodes_after(10)
    one_update = page.locator(".board [data-section] *").count()
    assert one_update > 100 and nodes_after(200) < before + one_update
    # The count does see rows that have left the page, if something holds on to them.
    page.evaluate("""() => {
        const kept = (window.kept = []);
        document.addEventListener("live", () => kept.push(...document.querySelectorAll(".card")));
    }""")
    assert nodes_after(50) > before + one_update
