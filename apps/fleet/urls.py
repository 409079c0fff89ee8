from django.urls import path

from .views import dictionaries, keys, settings

urlpatterns = [
    path("links/", settings.links, name="links"),
    path("links/new/", settings.edit_link, name="link-new"),
    path("links/<int:id>/edit/", settings.edit_link, name="link-edit"),
    path("links/<int:id>/delete/", settings.delete_link, name="link-delete"),
    path("satellites/", settings.satellites, name="satellites"),
    path("satellites/new/", settings.edit_satellite, name="satellite-new"),
    path("satellites/<int:number>/edit/", settings.edit_satellite, name="satellite-edit"),
    path("satellites/<int:number>/delete/", settings.delete_satellite, name="satellite-delete"),
    path("groups/new/", settings.edit_group, name="group-new"),
    path("groups/<int:id>/edit/", settings.edit_group, name="group-edit"),
    path("groups/<int:id>/delete/", settings.delete_group, name="group-delete"),
    path("keys/", keys.listing, name="keys"),
    path("keys/<int:id>/", keys.schedule, name="key"),
    path("keys/<int:id>/revoke/", keys.revoke, name="key-revoke"),
    path("groups/<int:id>/signing-key/revoke/", keys.revoke_signing, name="signing-revoke"),
    path("dictionaries/", dictionaries.listing, name="dictionaries"),
    path("dictionaries/new/", dictionaries.upload, name="dictionary-new"),
    path("dictionaries/<int:id>/", dictionaries.dictionary, name="dictionary"),
    path("dictionaries/<int:id>/assign/", dictionaries.assign, name="dictionary-assign"),
    path("dictionaries/<int:id>/dialect/", dictionaries.dialect, name="dictionary-dialect"),
    path("dictionaries/<int:id>/changes/", dictionaries.changes, name="dictionary-changes"),
    path("dictionaries/<int:id>/acknowledge/", dictionaries.acknowledge, name="dictionary-seen"),
    path("dictionaries/<int:id>/delete/", dictionaries.delete, name="dictionary-delete"),
    path("dictionaries/files/<int:id>/", dictionaries.download, name="dictionary-file"),
]
