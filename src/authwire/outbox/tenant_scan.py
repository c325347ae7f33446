"""Finds the tenants that have work waiting, at the cost of one index lookup each. Idle tenants cost nothing."""


def tenants_in(rows: str) -> str:
    """A subquery for the distinct `tenant_id`s of `rows` that follow `%(after)s`, in order.

    `rows` is a table and its WHERE clause, which an index that starts with `tenant_id` must match. Postgres finds only
    as many as the query around it reads.
    """
    return f"""(
        WITH RECURSIVE found (tenant_id) AS (
            (SELECT tenant_id FROM {rows} AND tenant_id > %(after)s ORDER BY tenant_id LIMIT 1)
            UNION ALL
            SELECT following.tenant_id FROM found, LATERAL (
                SELECT tenant_id FROM {rows} AND tenant_id > found.tenant_id ORDER BY tenant_id LIMIT 1) AS following)
        SELECT tenant_id FROM found)"""
