// Keeps what was typed or chosen: a form is sent once, asks before it destroys, and is not left unsaved by mistake.
(() => {
  const edited = new Set();
  let isSending = false;

  addEventListener("input", ({ target: { form } }) => {
    if (form?.matches("[method=post].hs-form, [method=post][id$=_form]")) edited.add(form);
  });
  addEventListener("beforeunload", (event) => {
    if (!edited.size) return;
    event.preventDefault();
    isSending = false; // the person may stay
  });
  addEventListener("pageshow", () => (isSending = false));

  addEventListener("submit", (event) => {
    const { target: form, submitter } = event;
    if (event.defaultPrevented || form.method !== "post") return;
    if (isSending || (submitter?.dataset.asks && !confirm(submitter.dataset.asks))) return event.preventDefault();
    isSending = true;
    edited.delete(form);
    if (fileInputs(form).length) {
      event.preventDefault();
      sendInPlace(form, submitter);
    } else {
      setTimeout(() => (isSending = false), 5000); // the answer may be a download, or be stopped
    }
  });

  const fileInputs = (form) => [...form.querySelectorAll("input[type=file]")].filter((input) => input.files.length);

  // A page that comes back with an error cannot hold the chosen file, so that is carried over into it.
  async function sendInPlace(form, submitter) {
    const note = Object.assign(document.createElement("p"), { className: "hs-notice hs-quiet", role: "status" });
    note.textContent = "Uploading… Keep this page open.";
    form.append(note);
    edited.add(form);
    try {
      const how = { method: "POST", body: new FormData(form, submitter), headers: { "X-In-Place": "1" } };
      const reply = await fetch(form.getAttribute("action") ?? location.href, { ...how, redirect: "error" });
      if (!reply.ok) throw new Error(`status ${reply.status}`);
      if (reply.status === 204) {
        edited.clear();
        history.replaceState(null, "", reply.headers.get("Location"));
        return location.reload();
      }
      const page = new DOMParser().parseFromString(await reply.text(), "text/html");
      const fresh = page.querySelector("form[enctype]");
      const isRefused = fresh.querySelector("[role=alert]");
      if (isRefused) for (const input of fileInputs(form)) fresh.elements[input.name]?.replaceWith(input);
      const answer = fresh.closest(".hs-page");
      form.closest(".hs-page").replaceWith(answer);
      dispatchEvent(new Event("hs-replaced"));
      edited.delete(form);
      edited.add(fresh);
      (isRefused ?? answer).scrollIntoView();
    } catch (error) {
      note.className = "hs-notice hs-bad";
      note.textContent = `Harvestsite did not answer (${error.message}). What you entered is still here.`;
    }
    isSending = false;
  }
})();
