"""A tenant's Lambda function for `oidc.jwt.pre_create`: it puts the user's plan in their access token.

The plan is an app attribute, because users can change their custom ones.

authwire dev --function plan=examples.code_hook:handler
"""

import authwire


@authwire.code_hook
def handler(event, api):
    plan = event["payload"]["user"]["app_attributes"].get("plan", "free")
    if plan == "suspended":
        api.access.deny("unpaid", "This account has an unpaid invoice.")
    api.access_token.set_custom_claim("plan", plan)
