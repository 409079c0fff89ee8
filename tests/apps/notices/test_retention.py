from datetime import timedelta

from django.utils import timezone

from apps.notices import retention
from apps.notices.models import Notice, SkyEvent


def test_old_events_go_whole_unless_something_still_needs_them(sky, settings):
    def tell(id, days, number=1, **fields):
        told = sky.tell(sky.burst(number, id=[id], **fields))["id"]
        Notice.objects.filter(id=told).update(received_at=timezone.now() - timedelta(days=days))
        return told

    sky.rule(min_significance=20)
    tell("old", 50), tell("old", 40, 2)
    kept = [tell("requested", 50, image_snr=30), tell("within a month", 20)]
    kept += [tell("goes on", 50), tell("goes on", 1, 2)]
    kept += [tell("retracted", 50), tell("retracted", 49, 2, alert_type="retraction")]
    sky.post("unreadable")
    Notice.objects.filter(event=None).update(received_at=timezone.now() - timedelta(days=50))
    assert retention.turn() == 0
    settings.NOTICE_RETENTION_DAYS = 7
    assert retention.turn() and not retention.turn()
    assert sorted(Notice.objects.values_list("id", flat=True)) == kept
    assert SkyEvent.objects.count() == 4
