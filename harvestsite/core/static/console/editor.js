// Puts a code editor in the place of a file's text area, and marks the lines that the page's messages name.
(() => {
  const THEME = { cssClass: "hs-ace", cssText: "" }; // forms.css has the colours

  function setUp() {
    const place = document.querySelector(".hs-editor");
    if (!place) return;
    const text = place.querySelector("textarea");
    const editor = ace.edit(place.appendChild(document.createElement("div")), {
      value: text.value,
      mode: /^\s*</.test(text.value) ? "ace/mode/xml" : "ace/mode/text",
      theme: THEME,
      tabSize: 2,
      newLineMode: "unix",
      useWorker: false, // trying the draft is the check
      showPrintMargin: false,
      showFoldWidgets: false,
      enableKeyboardAccessibility: true,
      textInputAriaLabel: text.ariaLabel,
    });
    text.hidden = true;
    editor.on("change", () => {
      text.value = editor.getValue();
      text.dispatchEvent(new Event("input", { bubbles: true }));
    });
    markLines(editor, place.dataset.file);
  }

  function markLines(editor, file) {
    const marks = [];
    for (const notice of document.querySelectorAll("#editor p.hs-notice")) {
      const line = parseInt(notice.textContent.split(`${file}, line `)[1]);
      if (!line) continue;
      marks.push({ row: line - 1, text: notice.textContent, type: notice.matches(".hs-bad") ? "error" : "warning" });
      const button = Object.assign(document.createElement("button"), { type: "button", className: "hs-button" });
      button.textContent = `Go to line ${line}`;
      button.onclick = () => {
        editor.container.scrollIntoView({ block: "center" });
        editor.gotoLine(line);
        editor.focus();
      };
      notice.append(button);
    }
    editor.session.setAnnotations(marks);
    editor.resize(true); // it cannot scroll before it knows its size
    if (marks.length) editor.gotoLine(marks[0].row + 1);
  }

  setUp();
  addEventListener("hs-replaced", setUp);
})();
