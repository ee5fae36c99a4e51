// The theme makes controls of plain elements, and icons of words. This gives them the roles, names and keys that they lack.
(() => {
  const ICON = ".material-symbols-outlined";
  const NAMES = {
    add: "Add",
    arrow_back: "Back",
    close: "Close",
    dock_to_right: "Menu",
    more_horiz: "More",
    more_vert: "More",
    search: "Search",
  };
  const FOCUSABLE = "a[href], button, input:not([type=hidden]), select, [tabindex='0']";
  const stops = (root) => [...root.querySelectorAll(FOCUSABLE)].filter((each) => each.checkVisibility?.() ?? true);
  const later = (act) => setTimeout(act, 100); // the theme shows a panel only after its transition has begun

  function makeButton(control) {
    const action = control.getAttribute("x-on:click");
    Object.assign(control, { tabIndex: 0, role: "button" });
    const state = action.match(/^(\w+) = (!\1|true)/)?.[1];
    if (state) control.setAttribute("x-bind:aria-expanded", `String(Boolean(${state}))`);
    if (state === "openUserLinks") control.ariaLabel = `Account: ${wordsOf(control)}`;
    if (state === "openTheme") control.ariaLabel = "Theme";
  }

  function wordsOf(element) {
    const copy = element.cloneNode(true);
    for (const icon of copy.querySelectorAll(ICON)) icon.remove();
    return element.matches(ICON) ? "" : copy.textContent.trim().split(/\s+/).join(" ");
  }

  function silence(icon) {
    const control = icon.closest("a, button, [role=button]");
    if (control && !control.ariaLabel && !wordsOf(control)) {
      const name = icon.textContent.trim();
      control.ariaLabel = control.title || NAMES[name] || name.replaceAll("_", " ");
    }
    if (icon !== control) icon.ariaHidden = "true";
  }

  function mend() {
    const clickable = "[x-on\\:click]:not([href], button, input, [role], #changelist-filter-close)";
    document.querySelectorAll(clickable).forEach(makeButton);
    document.querySelectorAll(`${ICON}:not([aria-hidden], [aria-label])`).forEach(silence);
    for (const hint of document.querySelectorAll(".help-tooltip:not([role])")) hint.role = "img";
  }

  // What a control opens, for those that stand apart from it in the page.
  function panelOf(control) {
    const action = control.getAttribute("x-on:click") ?? "";
    if (action.startsWith("filterOpen")) return document.getElementById("changelist-filter");
    if (action.startsWith("sidebarMobileOpen")) return document.getElementById("nav-sidebar");
    return action.startsWith("openUserLinks") ? control.previousElementSibling : null;
  }

  let opened = null;
  function onKey(event) {
    const { key, target } = event;
    if ((key === "Enter" || key === " ") && target.matches("[role=button]:not(button)")) {
      event.preventDefault();
      const panel = panelOf(target);
      if (opened?.panel === panel && panel.contains(target)) return close();
      target.click();
      opened = panel && target.ariaExpanded !== "true" ? { panel, control: target } : opened;
      if (panel) later(() => stops(panel)[0]?.focus());
    } else if (key === "Escape" && opened) {
      close();
    } else if (key === "Tab" && opened?.panel.id && opened.panel.contains(target)) {
      const all = stops(opened.panel); // these two cover the page, so the focus stays within
      if (target !== all.at(event.shiftKey ? 0 : -1)) return;
      event.preventDefault();
      all.at(event.shiftKey ? -1 : 0).focus();
    }
  }

  function close() {
    const { panel, control } = opened;
    opened = null;
    if (control.ariaExpanded === "true") (panel.querySelector("#changelist-filter-close") ?? control).click();
    control.focus();
  }

  addEventListener("keydown", onKey);
  addEventListener("DOMContentLoaded", () => {
    mend();
    new MutationObserver(mend).observe(document.body, { childList: true, subtree: true });
    const main = document.getElementById("main");
    if (!main) return;
    Object.assign(main, { role: "main", tabIndex: -1 });
    const skip = { href: "#main", className: "hs-button hs-skip", textContent: "Skip the menu" };
    document.body.prepend(Object.assign(document.createElement("a"), skip));
  });
})();
