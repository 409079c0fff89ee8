from django.urls import path, re_path

from .views import alarms, archive, health, imports, limits, values

urlpatterns = [
    path("health/", health.health, name="fleet-health"),
    path("satellites/<int:number>/values/", values.latest, name="values"),
    path("satellites/<int:number>/values/parameter/", values.parameter, name="parameter"),
    path("satellites/<int:number>/values/limits/", limits.override_limits, name="limits-override"),
    path("limits/<int:id>/restore/", limits.restore_limits, name="limits-restore"),
    path("satellites/<int:number>/records/", archive.records, name="records"),
    path("satellites/<int:number>/redecode/", archive.redecode, name="redecode"),
    path("redecodings/<int:id>/cancel/", archive.cancel_redecoding, name="redecoding-cancel"),
    path("records/<int:id>/", archive.record, name="record"),
    path("satellites/<int:number>/imports/", imports.imports, name="imports"),
    path("satellites/<int:number>/imports/new/", imports.upload, name="import-upload"),
    path("imports/<int:id>/", imports.report, name="import"),
    path("imports/<int:id>/undo/", imports.undo, name="import-undo"),
    path("alarms/", alarms.open_alarms, name="alarms"),
    path("alarms/acknowledge/", alarms.acknowledge_listed, name="alarms-acknowledge"),
    path("alarms/history/", alarms.alarm_history, name="alarm-history"),
    path("alarms/<int:id>/", alarms.alarm, name="alarm"),
    re_path(
        r"^alarms/(?P<id>[0-9]{1,18})/(?P<action>acknowledge|shelve|unshelve|clear)/$",
        alarms.answer,
        name="alarm-answer",
    ),
    path("alarms/destinations/", alarms.destinations, name="destinations"),
    re_path(
        r"^alarms/destinations/(?P<id>[0-9]{1,18})/(?P<action>test|enable|disable|delete)/$",
        alarms.change_destination,
        name="destination-change",
    ),
]
