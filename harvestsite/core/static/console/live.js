// Keeps the parts marked data-live current, by fetching the page again and replacing those that changed.
(() => {
  const BUSY_MS = 1500;
  const IDLE_MS = 8000;
  const parts = (root) => [...root.querySelectorAll("[data-live]")];
  let isPressed = false;
  addEventListener("pointerdown", () => (isPressed = true));
  for (const end of ["pointerup", "pointercancel", "contextmenu"]) addEventListener(end, () => (isPressed = false));

  function replace(part, fresh) {
    const selection = getSelection();
    // Replacing would swallow a click that has begun, or the text that someone is copying.
    if (isPressed || (!selection.isCollapsed && selection.containsNode(part, true))) return;
    if (part.innerHTML === fresh.innerHTML) return;
    const focused = part.contains(document.activeElement) && document.activeElement.outerHTML;
    part.replaceChildren(...fresh.childNodes);
    [...part.querySelectorAll("a, button")].find((each) => each.outerHTML === focused)?.focus({ preventScroll: true });
  }

  async function refresh() {
    const reply = await fetch(location.href, { headers: { "X-Live": "1" }, redirect: "error" });
    if (!reply.ok) throw new Error(reply.statusText);
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    const fresh = new Map(parts(page).map((part) => [part.dataset.live, part]));
    for (const part of parts(document)) {
      if (fresh.has(part.dataset.live)) replace(part, fresh.get(part.dataset.live));
    }
  }

  function schedule() {
    const pause = document.querySelector(".hs-busy") ? BUSY_MS : IDLE_MS;
    setTimeout(async () => {
      if (!document.hidden && !sessionStorage.isPaused) {
        const isStale = await refresh().then(() => false, () => true);
        document.body.classList.toggle("hs-stale", isStale);
      }
      schedule();
    }, pause);
  }

  function addPauseButton() {
    const button = Object.assign(document.createElement("button"), { type: "button", className: "hs-button hs-pause" });
    const show = () => {
      const [icon, label] = sessionStorage.isPaused ? ["play_arrow", "Resume updates"] : ["pause", "Pause updates"];
      button.innerHTML = `<span class="material-symbols-outlined" aria-hidden="true">${icon}</span>${label}`;
    };
    button.onclick = () => {
      sessionStorage.isPaused = sessionStorage.isPaused ? "" : "yes";
      show();
    };
    show();
    document.getElementById("header-inner")?.append(button);
  }

  addEventListener("DOMContentLoaded", () => {
    // A page with a form may be the answer to a POST, which fetching its address would not give again.
    if (!parts(document).length || document.querySelector(".hs-form:not([data-keeps-live])")) return;
    addPauseButton();
    schedule();
  });
})();
