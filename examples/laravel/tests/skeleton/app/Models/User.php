<?php

declare(strict_types=1);

namespace App\Models;

use App\Referrald\HasReferrals;

final class User extends \Illuminate\Foundation\Auth\User
{
    use HasReferrals;
}
