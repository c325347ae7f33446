from django.db import migrations

import authwire


def install(apps, schema_editor):
    authwire.migrate(schema_editor.connection)


class Migration(migrations.Migration):
    dependencies = (("shop", "0001_initial"),)
    operations = (
        migrations.RunPython(install, migrations.RunPython.noop),
        migrations.RunSQL(
            "SELECT authwire.watch('shop_order', 'order', ARRAY['total', 'status'])",
            "SELECT authwire.unwatch('shop_order')",
        ),
        migrations.RunSQL(
            """SELECT authwire.register_event_type('order.paid', schema => '{"required": ["total"]}')""",
            migrations.RunSQL.noop,
        ),
    )
