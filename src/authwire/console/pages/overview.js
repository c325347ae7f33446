// Whether webhooks are arriving, and what needs attention.

import { pageHeader } from "../ui/parts.js";

export const overviewPage = () => pageHeader("Overview", "Whether webhooks are arriving, and what needs attention.");
