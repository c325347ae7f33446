// Deliveries that ran out of attempts.

import { deliveryList } from "../panes/delivery-list.js";
import { pageHeader } from "../ui/parts.js";
import { emptyState } from "../ui/states.js";

export function deadLettersPage(signal) {
  const empty = () =>
    emptyState(
      "succeeded",
      "No dead letters",
      "An event appears here when one of its deliveries has failed for the last time.",
    );
  const { element, replay } = deliveryList(signal, { label: "Dead letters", status: "failed", empty });
  const text = "Events that ran out of attempts, once for each endpoint. Fix the cause, then replay them.";
  return [pageHeader("Dead letters", text, replay), element];
}
