"""The Apprise URLs that may be given over HTTP: those that use the network, and nothing else.

The schemes are listed, so that one which a later Apprise adds is refused until its source has been read.
Those left out of Apprise 2.4 act on this computer (blink1, cups, dbus, gio, glib, gnome, kde, macosx, qt,
syslog, windows) or need its files (fcm, vapid).
"""

import re
from collections.abc import Mapping
from typing import Any

from tagwatch.errors import InputError

_SCHEMES = """
46elks acs amqp amqps anypush apprise apprises aprs atalk awswhatsapp azure bale bark barks betterstack
bluesky brevo bsky bulksms bulkvs burstsms callmebot callmemcp chanify clickatell clicksend cliq cm d7sms
dapnet deltachat deltachats dingtalk discord dot eight00com elks emby embys enigma2 enigma2s evolution
evolutions exotel feishu firehydrant flock flowtriq flowtriqs fluxer fluxers form forms freemobile gchat
github goalert goalerts gorush gorushs gotify gotifys groundmail groupme growl guilded gupshup hassio hassios
httpsms humhub humhubs ifttt ilert incidentio infobip instagram ipp ipps irc ircs jellyfin jellyfins jira join
json jsons kakao kakaotalk kaleyra kavenegar klr kodi kodis kook kudosity kumulos lametric lametrics lark
lauther lfg line mailersend mailgun mailto mailtos mastodon mastodons matrix matrixs max misskey misskeys
mmost mmosts mobilemessage mobilemsg mqtt mqtts msg91 msgbird ncloud nclouds nctalk nctalks nexmo nextmsg
nostr notica noticas notifiarr notifico notificos notifly notifyapp notifyre ntfy ntfys o365 octopush onebot
onebots onesignal opsgenie opsimate opsimates opush pagerduty pagertree parsep parseps pbul pinglet pinglets
pingram pjet pjets plivo postmark pover prowl psafer psafers push pushdeer pushdeers pushed pushme pushplus
pushward pushy qq reddit resend revolt revolts ringc rocket rockets rsyslog ryver schan sendgrid sendpulse
serwersms ses session sessions seven sfr signal signalgrid signals signl4 simplepush sinch slack smpp smpps
smsc smseagle smseagles smsmanager smsmgr smstunnel smtp2go sns sogs sparetext sparetexts sparkpost spike
splunk spugpush spush squadcast stackfield stoat stoats strmlabs synology synologys taskade telegram telesign
telnyx teltonika teltonikas textbee tgram threema toot toots trigv trigvs tweet twilio twist twitter viber
victorops vikunja vikunjas vk voipms vonage waha wahas webex wechat wecom wecombot whapi whatsapp wirepusher
workflow workflows wpush wxpusher wxteams x xbmc xbmcs xmatters xml xmls xmpp xmpps youlmk zalo zcliq zohocliq
zoom zulip
"""
NETWORK_SCHEMES = frozenset(_SCHEMES.split())

# Both as they are written in a URL and as Apprise names them once it has read it.
_FILE_ARGUMENTS = re.compile(r"attach|keyfile|subfile|template|pgp.*|(use_)?wkd")
_TEMPLATE_IS_A_NAME = re.compile(
    r"(aws)?whatsapp|gupshup|kaleyra|klr|msg91|notifyre|onesignal|pushplus|wecom|sendgrid|sendpulse"
)
"""Of something that the service keeps. For the others it is a file."""
_ONLY_BY_FLAG = "so it can be given only to `tagwatch serve --notify`"


def check_scheme(scheme: str) -> None:
    if scheme not in NETWORK_SCHEMES:
        raise InputError(f"{scheme}:// is not known to use only the network, {_ONLY_BY_FLAG}")


def check_arguments(parsed: Mapping[str, Any]) -> None:
    """`parsed` is what Apprise makes of a URL before it acts on any of it."""
    given = {name.lower() for name, value in (*parsed.items(), *parsed.get("qsd", {}).items()) if value}
    if _TEMPLATE_IS_A_NAME.fullmatch(parsed["schema"]):
        given.discard("template")
    if refused := sorted(filter(_FILE_ARGUMENTS.fullmatch, given), key=len):
        raise InputError(f"a URL with {refused[0]}= may read this computer's files, {_ONLY_BY_FLAG}")
