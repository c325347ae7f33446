// What became of an event, over all of its endpoints.

import { count } from "./format.js";

export const WORST_FIRST = ["failed", "retrying", "pending", "cancelled", "succeeded"];

/**
 * The worst status among an event's deliveries. The API's own `status` only says whether work remains: a retry hides a
 * failure there, and an event that went nowhere counts as a success.
 */
export function outcomeOf({ status, deliveryStatuses }) {
  return WORST_FIRST.find((each) => deliveryStatuses[each]) ?? (status === "pending" ? status : "unsent");
}

export function tallyOf({ status, deliveryCount, deliveryStatuses }) {
  if (!deliveryCount) return status === "pending" ? "Waiting" : "Sent nowhere";
  const worst = outcomeOf({ status, deliveryStatuses });
  if (worst === "succeeded") return `Reached ${count(deliveryCount, "endpoint")}`;
  return `${deliveryStatuses[worst]} of ${deliveryCount} ${worst}`;
}
