// What axe does not see. Returns a line for each fault.
() => {
  const seen = (each) => each.checkVisibility({ visibilityProperty: true });
  const all = (selector) => [...document.querySelectorAll(selector)].filter(seen);
  const scrolls = (each) => each && (each.matches(".hs-scroll:not(:has(.hs-log))") || scrolls(each.parentElement));
  const isCut = (each) => !scrolls(each) && each.getBoundingClientRect().right > innerWidth + 1;
  const isClipped = (each) => each.scrollWidth > each.clientWidth + 1 || each.scrollHeight > each.clientHeight + 4;
  const isSqueezed = (cell) => {
    const range = document.createRange();
    range.selectNodeContents(cell);
    const { width, height } = range.getBoundingClientRect();
    return width < 80 && height > 70;
  };
  const isRead = (icon) => !icon.closest("[aria-hidden], [aria-label]");
  const takesClicks = (each) => each.getAttributeNames().some((name) => /^(x-on:|@)click(.prevent)?$/.test(name));
  const isForMice = (each) => each.tabIndex < 0 && takesClicks(each) && each.id != "changelist-filter-close";
  const faults = {
    "an icon's name is read aloud": all(".material-symbols-outlined").filter(isRead),
    "the keyboard cannot reach it": all("a, span, div, button, h2").filter(isForMice),
    "it lies beyond the screen": all(".hs-button, .hs-badge, .hs-notice, .hs-activity, .hs-card, .hs-tabs a, .hs-log td, .fill td").filter(isCut),
    "it is clipped": all("#result_list td:has(.hs-activity)").filter(isClipped),
    "its column is squeezed": all(".hs-table td").filter(isSqueezed),
    "the page scrolls sideways": [document.documentElement].filter((each) => each.scrollWidth > innerWidth),
  };
  const lines = ([fault, found]) => found.map((each) => `${fault}: ${each.outerHTML.slice(0, 200)}`);
  return Object.entries(faults).flatMap(lines);
}
