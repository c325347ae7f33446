// The tenant's settings, in the groups that the console shows. A new one needs only its entry here.
// `kind` is text, number, list or switch. `empty` says what no value means, for a setting that may have none.

export const SETTING_GROUPS = [
  {
    title: "Webhooks",
    text: "For all of this tenant's endpoints.",
    settings: [
      {
        name: "baseUrl",
        label: "Base URL",
        kind: "text",
        empty: "None",
        hint: "The origin for endpoints and hooks whose URL is a path.",
      },
      {
        name: "autoDisableHours",
        label: "Disable an endpoint after",
        kind: "number",
        unit: "hours",
        empty: "Never",
        hint: "One that fails for this long, or answers 410 Gone, is turned off until you turn it on.",
      },
    ],
  },
  {
    title: "Accounts",
    text: "How users sign up, and what their tokens and events hold.",
    settings: [
      { name: "signupEnabled", label: "Open sign-up", kind: "switch", hint: "Anyone may create an account." },
      {
        name: "autoLink",
        label: "Link accounts",
        kind: "switch",
        hint: "Users who hold the same verified email are linked into one.",
      },
      {
        name: "allowedOrigins",
        label: "Allowed origins",
        kind: "list",
        empty: "None",
        hint: "Sites whose pages may sign users in, such as https://app.example.com, with commas between.",
      },
      {
        name: "languages",
        label: "Languages",
        kind: "list",
        hint: "What an event's language is chosen from, with commas between.",
      },
      {
        name: "audience",
        label: "Token audience",
        kind: "text",
        empty: "The issuer",
        hint: "The aud of access tokens.",
      },
    ],
  },
  {
    title: "Hooks",
    text: "How long a write waits for blocking hooks.",
    settings: [
      { name: "hookTimeoutSeconds", label: "Time for one hook", kind: "number", unit: "seconds", hint: "At most 20." },
      {
        name: "hookChainTimeoutSeconds",
        label: "Time for all hooks",
        kind: "number",
        unit: "seconds",
        hint: "Shared by all the hooks of one request. At most 20.",
      },
    ],
  },
];
