// Calls Authwire, on another origin, for all that needs no key. It asks its own server only to send mail.

const { auth } = await (await fetch("/config")).json();
const element = (id) => document.getElementById(id);
let link = {}; // the token of a mailed link, under "verify" or "reset", until it is used

async function call(method, url, body) {
  const session = localStorage.getItem("session");
  const headers = { "Content-Type": "application/json", ...(session && { Authorization: `Bearer ${session}` }) };
  const response = await fetch(url, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
    throw new Error(`No answer could be read. Is the server up, and is ${location.origin} among allowedOrigins?`);
  });
  const text = await response.text();
  const answer = text ? JSON.parse(text) : null;
  if (!response.ok) throw Object.assign(new Error(answer.error.message), { status: response.status });
  return answer;
}

// Each gives the words to show when it has worked.
const actions = {
  async signUp({ email, password }) {
    await call("POST", `${auth}/signup`, { email, password });
    await actions.signIn({ email, password });
    return actions.askForVerification();
  },
  async signIn({ email, password }) {
    const { sessionToken } = await call("POST", `${auth}/login`, { email, password });
    if (!sessionToken) throw new Error("A hook redirected this sign-in, which this example does not follow.");
    localStorage.setItem("session", sessionToken);
    return link.verify ? actions.verify() : "";
  },
  async signOut() {
    await call("POST", `${auth}/logout`);
    localStorage.removeItem("session");
    return "You have signed out.";
  },
  async askForVerification() {
    await call("POST", "/verification");
    return "We have mailed you a link to verify your email.";
  },
  async verify() {
    if (!(await currentUser())) return "Sign in to finish verifying your email.";
    await call("POST", `${auth}/email/verify`, { token: link.verify });
    link = {};
    return "Thank you for verifying your email.";
  },
  async askForReset({ email }) {
    await call("POST", "/forgotten", { email });
    return "If that email has an account, we have mailed it a link.";
  },
  async reset({ newPassword }) {
    await call("POST", `${auth}/password/reset`, { token: link.reset, newPassword }).catch((error) => {
      if (error.message.startsWith("token:")) link = {}; // a refused password leaves the token good for another try
      throw error;
    });
    link = {};
    localStorage.removeItem("session");
    return "Your password has been changed. Sign in with it.";
  },
};

async function currentUser() {
  if (!localStorage.getItem("session")) return null;
  return call("GET", `${auth}/me`).catch((error) => {
    if (error.status !== 401) throw error;
    localStorage.removeItem("session");
    return null;
  });
}

async function run(action) {
  const notice = element("notice");
  notice.textContent = "";
  const words = await action().catch((error) => error.message);
  try {
    show(await currentUser());
    notice.textContent = words;
  } catch (error) {
    notice.textContent = error.message;
  }
}

function show(user) {
  const shown = link.reset ? "reset" : user ? "signed-in" : "signed-out";
  for (const form of document.forms) {
    form.hidden = form.id !== shown;
    if (form.hidden) form.reset();
  }
  if (!user) return;
  element("who").textContent = `Signed in as ${user.email} (${user.emailVerified ? "verified" : "not verified"})`;
  element("resend").hidden = user.emailVerified;
}

function followLink() {
  link = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  history.replaceState(null, "", "/"); // the token leaves the address bar
  run(async () => (link.verify ? actions.verify() : ""));
}

addEventListener("submit", (event) => {
  event.preventDefault();
  const fields = Object.fromEntries(new FormData(event.target));
  run(() => actions[event.submitter.value](fields));
});
addEventListener("hashchange", followLink);
followLink();
